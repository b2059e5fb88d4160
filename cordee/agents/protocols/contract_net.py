"""The contract net (FIPA SC00029) and its iterated form (SC00030)."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from cordee.agents.content import number_in
from cordee.agents.conversation import OVER, Conversation, Turn, check_seconds, wall_date
from cordee.agents.conversations import Initiator
from cordee.agents.outcomes import Failed, Outcome, Refused, Stray
from cordee.agents.protocols.multicast import Multicast, await_bidders
from cordee.agents.protocols.role import Method, Role, conclude
from cordee.agents.template import Template
from cordee.errors import CordeeError, InputError
from cordee.fipa import AgentId, Message

CALLED: Turn = {"propose": OVER, "refuse": OVER}
AWARDED: Turn = {"inform": OVER}
PROPOSED: Turn = {"accept-proposal": OVER, "reject-proposal": OVER, "cfp": OVER}

VERDICT_TIMEOUT = 30.0
_LONGEST_CALL = 3600.0


@dataclass(frozen=True)
class NextRound:
    """A request for another round of a contract net, which `choose` may return.

    The new call has `content`, and goes to all who bid, or only to those of `bids`.
    """

    content: Any
    bids: Iterable[Outcome] | None = None


@dataclass
class Award:
    """The result of a contract net."""

    bids: list[Outcome] = field(default_factory=list)
    """The proposals of the last round."""
    winners: list[Outcome] = field(default_factory=list)
    """What came of each proposal that was accepted."""
    outcomes: dict[AgentId, Outcome] = field(default_factory=dict)
    """The last outcome of everybody who was called, by full name."""
    strays: list[Stray] = field(default_factory=list)
    rounds: int = 0


def lowest(bids: list[Outcome]) -> Outcome | None:
    """The bid that is the lowest number. Of equal ones, that of the bidder named first."""
    priced = [(price, bid) for bid in bids if (price := number_in(bid.content)) is not None]
    return min(priced, key=lambda each: each[0])[1] if priced else None


async def contract_net(
    agent: Initiator,
    bidders: Iterable[str] = (),
    content: Any = None,
    *,
    service: str | None = None,
    choose: Callable[[list[Outcome]], Any] = lowest,
    deadline: float = 5.0,
    timeout: float = 30.0,
    rounds: int = 1,
    **parameters: Any,
) -> Award:
    """Call for proposals, accept those that `choose` picks, and wait for their results.

    Bidders have `deadline` seconds to bid, and winners `timeout` to finish. `choose`, which may be
    async, returns a bid, several, None, or a dict from bidders to the content of their acceptance.
    With `rounds` above 1 the net is iterated, and it may also return a `NextRound`.
    """
    check_seconds(timeout)
    if rounds > 1:
        parameters.setdefault("protocol", "fipa-iterated-contract-net")
    await await_bidders(agent, service, deadline)
    with ContractNet(agent, bidders, service, parameters) as net:
        while True:
            bids = await net.call(content, deadline)
            choice = choose(bids) if bids else None
            choice = await choice if inspect.isawaitable(choice) else choice
            if not isinstance(choice, NextRound):
                return await net.award(choice, timeout)
            if net.result.rounds >= rounds:
                raise InputError(f"choose asked for another round, and rounds is {rounds}.")
            await net.narrow(choice.bids)
            content = choice.content


class ContractNet(Multicast):
    """The initiator's side of a contract net, for a caller that decides between its two halves.

    Leaving the ``with`` block before `award` withdraws the call from all who have bid.
    """

    def __init__(
        self,
        agent: Initiator,
        bidders: Iterable[str],
        service: str | None,
        parameters: dict[str, Any],
    ) -> None:
        super().__init__(agent, bidders, service, {"protocol": "fipa-contract-net"} | parameters)
        self.result = Award(strays=self.strays)
        self._remaining = self.members

    async def call(self, content: Any, deadline: float) -> list[Outcome]:
        """Send a call for proposals, and return the bids that come within `deadline` seconds."""
        self._remaining = await _call(self._remaining, content, deadline, self.result)
        return list(self.result.bids)

    async def narrow(self, bids: Iterable[Outcome] | None) -> None:
        """Reject all but these bids before another round. None keeps them all."""
        kept = self.result.bids if bids is None else bids
        self._remaining = list(await _keep(self._remaining, kept, self.result))

    async def award(self, choice: Any, timeout: float) -> Award:
        """Accept the chosen bids, reject the others, and wait for the winners' results."""
        winners = await _keep(self._remaining, choice, self.result)
        await _await_results(winners, timeout, self.result)
        return self.result


async def _call(
    called: list[Conversation], content: Any, deadline: float, award: Award
) -> list[Conversation]:
    """Run one round, and return those who bid."""
    for member in called:
        member.parting = ("reject-proposal", "the call is withdrawn")
        await member.say("cfp", content, CALLED, deadline)
    award.rounds += 1
    award.bids, bidding = [], []
    for member in called:
        outcome = award.outcomes[member.partner] = await member.hear()
        if outcome.kind == "proposed":
            award.bids.append(outcome)
            bidding.append(member)
        else:
            member.parting = None
    return bidding


async def _keep(bidding: list[Conversation], choice: Any, award: Award) -> dict[Conversation, Any]:
    """Reject all but the chosen bidders. Return the chosen, each with the content to send it."""
    if not isinstance(choice, Mapping):
        picked = [choice] if isinstance(choice, Outcome | str) else choice or ()
        choice = {each.partner if isinstance(each, Outcome) else each: None for each in picked}
    by_name, kept = {member.partner: member for member in bidding}, {}
    for name, content in choice.items():
        member = by_name.get(bidding[0].table.full_name(name))
        if member is None:
            raise InputError(f"choose picked {name}, which made no bid.")
        kept[member] = content
    for member in bidding:
        if member not in kept:
            member.parting = None
            await member.say("reject-proposal")
            bid = award.outcomes[member.partner].message
            award.outcomes[member.partner] = Outcome(member.partner, "rejected", bid, "not chosen")
    return kept


async def _await_results(winners: dict[Conversation, Any], timeout: float, award: Award) -> None:
    """Accept the winners' proposals, and record what comes of each in `award`."""
    for member, content in winners.items():
        member.parting = ("cancel", None)
        await member.say("accept-proposal", content, AWARDED, timeout)
    for member in winners:
        outcome = award.outcomes[member.partner] = await member.hear()
        award.winners.append(outcome)
        if outcome.kind != "timeout" and outcome.message is not None:
            member.parting = None


class Tender:
    """A call for proposals, as a bidder's method gets it."""

    def __init__(self, conversation: Conversation, message: Message, round: int) -> None:
        self.message = message
        """The ``cfp``."""
        self.round = round
        self._conversation = conversation
        self._proposed = False
        self._verdict: Outcome | None = None

    async def propose(self, content: Any = None, *, timeout: float | None = None) -> Outcome:
        """Bid, and wait for the verdict, which is true if the bid is accepted.

        By default it waits until 30 s after the call's own deadline.
        """
        if self._proposed:
            raise CordeeError("a call takes one proposal. A new round calls the method again.")
        within = time_left(self.message) + VERDICT_TIMEOUT if timeout is None else timeout
        await self._conversation.say("propose", content, PROPOSED, within)
        self._proposed = True
        self._verdict = await self._conversation.hear()
        return self._verdict


def time_left(call: Message) -> float:
    """Seconds until a message's ``reply-by``. A hint only, as the sender's clock may differ."""
    left = 0.0 if call.reply_by is None else (call.reply_by - wall_date()).total_seconds()
    return min(max(left, 0.0), _LONGEST_CALL)


async def _bid(conversation: Conversation, method: Method) -> None:
    """Play the bidder's role: call the method with a `Tender` for each round."""
    call, number = conversation.opening, 0
    while call is not None:
        number += 1
        tender = Tender(conversation, call, number)
        try:
            result = await method(tender)
        except Refused as refusal:
            if not tender._proposed:
                raise
            raise Failed(str(refusal)) from None
        verdict = tender._verdict
        if not tender._proposed:
            await conclude(conversation, result, "refuse")
        elif verdict:
            await conclude(conversation, result)
        call = verdict.message if verdict is not None and verdict.kind == "called" else None


def _is_no_auction(message: Message) -> bool:
    return "auction" not in (message.protocol or "").lower()


# A call can be withdrawn before we have answered it.
BIDDER = Role(
    Template("cfp", where=_is_no_auction), _bid, lasting=True, first_turn={"reject-proposal": OVER}
)
