"""English and Dutch auctions (FIPA XC00031, XC00032).

The auctioneer informs ``(auction ITEM)``, then calls with ``(for-sale ITEM PRICE)``. A ``propose``
bids that price, and the first is accepted. It ends by informing ``(sold ITEM WINNER PRICE)`` or
``(unsold ITEM)``, and requests ``(buy ITEM PRICE)`` of the winner.
"""

import inspect
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from cordee.agents.content import number_in
from cordee.agents.conversation import Conversation, Turn, check_seconds
from cordee.agents.conversations import Initiator
from cordee.agents.outcomes import Failed, NotUnderstood, Outcome, Refused, Stray
from cordee.agents.protocols.asking import ASKED
from cordee.agents.protocols.contract_net import CALLED, VERDICT_TIMEOUT, time_left
from cordee.agents.protocols.multicast import Multicast, await_bidders
from cordee.agents.protocols.role import Method, Role, conclude
from cordee.agents.template import Template
from cordee.errors import CordeeError, InputError
from cordee.fipa import AgentId, Message, sl
from cordee.fipa.sl.terms import is_term

WATCHING: dict[str, Turn] = {}
WATCHING.update(
    dict.fromkeys(("cfp", "accept-proposal", "reject-proposal", "inform", "request"), WATCHING)
)
_MAX_ROUNDS = 10_000
_OUT = ("lost", "failed", "not-understood")


@dataclass
class Sale:
    """The result of an auction. It is true if there is a winner."""

    winner: AgentId | None = None
    price: float | None = None
    settlement: Outcome | None = None
    """What came of asking the winner to buy."""
    dropped: list[Outcome] = field(default_factory=list)
    """The bidders that were lost, failed or did not understand."""
    strays: list[Stray] = field(default_factory=list)

    def __bool__(self) -> bool:
        return self.winner is not None


async def english_auction(
    agent: Initiator,
    bidders: Iterable[str],
    item: Any,
    *,
    start: float,
    step: float,
    reserve: float | None = None,
    service: str | None = None,
    deadline: float = 2.0,
    timeout: float = 30.0,
    **parameters: Any,
) -> Sale:
    """Run an English auction: raise the price until nobody outbids the leader.

    The leader wins if the price meets `reserve`. Each round lasts up to `deadline` seconds, and the
    winner has `timeout` to settle.
    """
    prices = _prices(start, step, reserve, 1)
    parameters = {"protocol": "fipa-auction-english", "language": "fipa-sl"} | parameters
    await await_bidders(agent, service, deadline)
    with Multicast(agent, bidders, service, parameters) as multicast:
        auctioneer = _Auctioneer(multicast, item, deadline, timeout)
        await auctioneer.open()
        for price in prices:
            if not await auctioneer.call(price):
                break
        return await auctioneer.close(reserve)


async def dutch_auction(
    agent: Initiator,
    bidders: Iterable[str],
    item: Any,
    *,
    start: float,
    step: float,
    reserve: float = 0,
    service: str | None = None,
    deadline: float = 2.0,
    timeout: float = 30.0,
    **parameters: Any,
) -> Sale:
    """Run a Dutch auction: lower the price, down to `reserve`, until somebody bids."""
    prices = _prices(start, step, reserve, -1)
    parameters = {"protocol": "fipa-auction-dutch", "language": "fipa-sl"} | parameters
    await await_bidders(agent, service, deadline)
    with Multicast(agent, bidders, service, parameters) as multicast:
        auctioneer = _Auctioneer(multicast, item, deadline, timeout)
        await auctioneer.open()
        for price in prices:
            if price < reserve or not auctioneer.present or await auctioneer.call(price):
                break
        return await auctioneer.close(reserve)


def _prices(start: float, step: float, reserve: float | None, sign: int) -> Iterator[float]:
    numbers = (start, step, reserve or 0)
    if not all(isinstance(n, int | float) and math.isfinite(n) for n in numbers) or step <= 0:
        raise InputError("start, step and reserve must be numbers, and step above 0.")
    # In decimal, so that three steps of 0.1 meet a limit of 0.3.
    first, change = Decimal(str(start)), sign * Decimal(str(step))
    kind = int if isinstance(start + step, int) else float
    return (kind(first + count * change) for count in range(_MAX_ROUNDS))


class _Auctioneer:
    """The auctioneer's side of either auction: the bidders that remain, and the leading bid."""

    def __init__(self, multicast: Multicast, item: Any, deadline: float, timeout: float) -> None:
        check_seconds(timeout)
        self.present = list(multicast.members)
        self._item, self._deadline, self._timeout = item, deadline, timeout
        self._sale = Sale(strays=multicast.strays)
        self._lead: tuple[Conversation, float] | None = None

    async def open(self) -> None:
        for member in self.present:
            await member.say("inform", sl.Term("auction", self._item), CALLED)
            member.parting = ("inform", sl.Term("unsold", self._item))

    async def call(self, price: float) -> bool:
        """Run one round, and say whether anybody bid."""
        called = [each for each in self.present if not self._lead or each is not self._lead[0]]
        for member in called:
            await member.say("cfp", sl.Term("for-sale", self._item, price), CALLED, self._deadline)
        bidding = []
        for member in called:
            outcome = await member.hear()
            if outcome.kind == "proposed":
                bidding.append(member)
            elif outcome.kind in _OUT:
                member.parting = None
                self.present.remove(member)
                self._sale.dropped.append(outcome)
        for rank, member in enumerate(sorted(bidding, key=lambda each: each.arrival)):
            await member.say("reject-proposal" if rank else "accept-proposal")
            if not rank:
                self._lead = (member, price)
        return bool(bidding)

    async def close(self, reserve: float | None) -> Sale:
        """Tell the bidders the result, and ask the winner to buy."""
        sale, news, winner = self._sale, sl.Term("unsold", self._item), None
        if self._lead is not None and (reserve is None or self._lead[1] >= reserve):
            winner, sale.price = self._lead
            sale.winner = winner.partner
            news = sl.Term("sold", self._item, sale.winner, sale.price)
        for member in self.present:
            member.parting = None
            await member.say("inform", news)
        if winner is not None:
            purchase = sl.Term("action", winner.partner, sl.Term("buy", self._item, sale.price))
            await winner.say("request", purchase, ASKED, self._timeout)
            sale.settlement = await winner.hear()
        return sale


class Auction:
    """An auction of either kind, as a bidder's method gets it."""

    def __init__(self, conversation: Conversation, message: Message) -> None:
        self.message = message
        """The auctioneer's first message."""
        news = _expression(message)
        self.item: Any = news.args[0] if isinstance(news, sl.Term) and news.args else news
        self.price: float | None = None
        """The last price that was called, and at the end the price paid."""
        self._conversation = conversation
        self._outcome: Outcome | None = None
        self._joined = False

    async def bid(self, limit: float | Callable[[float], Any]) -> Outcome:
        """Bid at every price up to `limit`, or for which that function is true, until the end.

        The outcome is true if we won, ``rejected`` if not, or ``timeout`` or ``lost``.
        """
        if self._joined:
            raise CordeeError("bid follows the whole auction, so call it once.")
        self._joined, conversation, timeout = True, self._conversation, VERDICT_TIMEOUT
        heard = Outcome(conversation.partner, "called", self.message)
        while heard.message is not None and heard.kind not in _OUT:
            message = heard.message
            if message.performative == "request":
                heard.kind = "accepted"
                break
            if message.performative == "cfp":
                timeout = VERDICT_TIMEOUT + time_left(message)
                await self._answer(message, limit)
            elif message.performative == "inform" and self._has_lost(_expression(message)):
                heard.kind, heard.reason = "rejected", "it went to another bidder, or to none"
                break
            conversation.expect(WATCHING, timeout)
            heard = await conversation.hear()
            conversation.expect(WATCHING)
        self._outcome = heard
        return heard

    async def _answer(self, call: Message, limit: float | Callable[[float], Any]) -> None:
        offer = _expression(call)
        price = offer.args[1] if is_term(offer, "for-sale", 2) else number_in(call.content)
        if not isinstance(price, int | float):
            raise NotUnderstood("a call is ((for-sale ITEM PRICE)), or a price.")
        self.price = price
        willing = limit(price) if callable(limit) else price <= limit
        willing = await willing if inspect.isawaitable(willing) else willing
        await self._conversation.say("propose" if willing else "refuse", price)

    def _has_lost(self, news: Any) -> bool:
        if is_term(news, "sold", 3):
            self.price = news.args[2]
            return bool(news.args[1] != self._conversation.table.agent.id)
        return is_term(news, "unsold")


def _expression(message: Message) -> Any:
    try:
        return sl.loads(message.content)
    except InputError:
        return message.content


async def _attend(conversation: Conversation, method: Method) -> None:
    """Play the bidder's role: give the method an `Auction`, and send its result if it won."""
    assert conversation.opening is not None
    auction = Auction(conversation, conversation.opening)
    try:
        result = await method(auction)
    except Refused as refusal:
        if auction._joined:
            raise Failed(str(refusal)) from None
        result = None
    if auction._outcome:
        await conclude(conversation, result)
    elif not auction._joined:
        # Refusing each call keeps the rounds short, and keeps the calls from opening it anew.
        await auction.bid(-math.inf)


def _opens(message: Message) -> bool:
    if not (message.protocol or "").lower().startswith("fipa-auction"):
        return False
    return message.performative == "cfp" or is_term(_expression(message), "auction")


BIDDER = Role(Template(["inform", "cfp"], where=_opens), _attend, lasting=True, first_turn=WATCHING)
