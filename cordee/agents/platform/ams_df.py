"""The AMS and DF agents, which speak FIPA's management ontology (SC00023), and the broker."""

import asyncio
import dataclasses
from collections import OrderedDict
from collections.abc import AsyncIterator
from datetime import datetime, timedelta
from typing import Any, Protocol

from cordee.agents.agent import Agent
from cordee.agents.behaviours import on, serve
from cordee.agents.conversation import wall_date
from cordee.agents.conversations import Initiator
from cordee.agents.descriptions import (
    AMS_FRAME,
    DF_FRAME,
    MAX_TOKENS,
    Description,
    from_term,
    matches,
    to_term,
)
from cordee.agents.outcomes import Failed, NotUnderstood, Refused
from cordee.agents.platform.catalogue import INTERNAL, Catalogue
from cordee.agents.platform.clients import DF, DF_TYPE, MAX_RESULTS
from cordee.agents.platform.register import MAX_DESCRIPTION, Register
from cordee.agents.protocols.brokering import Proxy
from cordee.directory.registry import Registry
from cordee.errors import CordeeError, InputError
from cordee.fipa import AgentId, Message, sl
from cordee.fipa.sl.terms import is_term

_MTP = "fipa.mts.mtp.http.std"
_ONWARD_TIMEOUT = 5.0
_MAX_DEPTH = 8
_MAX_CHILDREN = 32
_MAX_WANTED = 8
_BATCH_DELAY = 0.05
_NEED_NO_ANSWER = ("failure", "not-understood", "inform", "agree", "refuse", "cancel")


class PlatformServices(Protocol):
    """The part of `AgentContainer` that the platform's own agents use."""

    fleet: str
    registry: Registry
    register: Register
    catalogue: Catalogue

    async def envoy(self, agent: Initiator, partner: str) -> Initiator: ...


class PlatformAgent(Agent):
    """The base of the agents that the platform itself runs.

    Each node has its own under the same name, so they are not in the directory.
    """

    def __init__(
        self, name: str, container: PlatformServices, services: tuple[str, ...] = ()
    ) -> None:
        super().__init__(name, services=services)
        self.container = container
        self._turn = asyncio.Lock()

    async def _take_turn(self) -> None:
        """Allow one search in each pass of the event loop, so that heartbeats keep going out."""
        async with self._turn:
            await asyncio.sleep(0)

    @on(where=lambda message: message.performative in _NEED_NO_ANSWER)
    async def _ignore(self, message: Message) -> None:
        """Drop messages that need no answer, unlogged: other platforms' agents come and go."""


class Envoy(Agent):
    """An agent that sends questions for its node's DF and broker.

    Unlike them it is in the directory, so the answers find their way back to this node.
    """

    @on()
    async def _ignore(self, message: Message) -> None:
        """Drop the messages that answer none of the envoy's questions."""


class Broker(PlatformAgent):
    """The default broker, which passes a message on to the agents that match a description."""

    @serve("proxy")
    async def _match(self, proxy: Proxy) -> list[AgentId]:
        catalogue, asker = self.container.catalogue, proxy.message.sender
        _check_template(proxy.wanted)
        await self._take_turn()
        reachable = catalogue.fleet_agents(asker)
        for each in proxy.embedded.reply_to:
            if "@" not in each or (
                not catalogue.is_foreign(each) and each.local_name not in reachable
            ):
                raise Refused(f"{each} is not the full name of an agent that you may write to.")
        providers = catalogue.providers(asker)
        found = (each.name for each in providers if each.name and matches(proxy.wanted, each))
        return list(dict.fromkeys(found))


class _ManagementAgent(PlatformAgent):
    """The base of the AMS and DF: register, modify, deregister, search and subscribe."""

    frame: str

    @serve()
    async def _act(self, message: Message) -> sl.Term:
        await self._take_turn()
        action = _read(message)
        if not is_term(action, "action", 2) or not isinstance(action.args[1], sl.Term):
            raise NotUnderstood(_fault("unrecognised-value", "content"))
        act, asker = action.args[1], message.sender or self.id
        if is_term(act, "search"):
            found = await self._search(*self._read_search(act), asker)
            return sl.Term("result", action, [to_term(each, self.frame) for each in found])
        if act.name.lower() in ("register", "modify", "deregister") and len(act.args) == 1:
            kept = self._change(act.name.lower(), self._description(act.args[0]), asker)
            done = sl.Term(act.name, to_term(kept, self.frame))
            return sl.Term("done", sl.Term("action", action.args[0], done))
        return sl.Term("result", action, self._other_action(act))

    def _other_action(self, act: sl.Term) -> Any:
        """The result of an action that only a subclass knows. By default it is refused."""
        raise Refused(_fault("unsupported-function", act.name))

    def _description(self, term: Any) -> Description:
        try:
            return from_term(term, self.frame)
        except InputError as error:
            raise NotUnderstood(_fault("unrecognised-value", str(error))) from None

    def _read_search(self, search: sl.Term) -> tuple[Description, sl.Term]:
        """The template and the constraints of a ``search`` action."""
        limits = search.args[1] if len(search.args) == 2 else None
        if not isinstance(limits, sl.Term):
            raise Refused(_fault("missing-argument", "search-constraints"))
        if not all(type(limits.get(slot, 0)) is int for slot in ("max-results", "max-depth")):
            raise NotUnderstood(_fault("unrecognised-value", "search-constraints"))
        return _check_template(self._description(search.args[0])), limits

    def _matching(self, wanted: Description, asker: str) -> list[Description]:
        listed = self.container.catalogue.entries(self.frame, asker)
        return [each for each in listed if matches(wanted, each)]

    async def _search(self, wanted: Description, limits: sl.Term, asker: str) -> list[Description]:
        return self._matching(wanted, asker)[: _max_results(limits)]

    def _change(self, verb: str, given: Description, asker: AgentId) -> Description:
        """Register, modify or deregister an entry, and return the description as it is kept."""
        register, name = self.container.register, given.name
        if name is None:
            raise Refused(_fault("missing-parameter", self.frame, "name"))
        self._authorise(name, asker)
        known = register.key_name(name) in register.listed(self.frame)
        # A fleet's agent is registered with the AMS by being spawned.
        if self.frame == AMS_FRAME and register.is_ours(name):
            known = True
            if verb == "deregister":
                raise Refused(_fault("unauthorised"))
        if known == (verb == "register"):
            raise Failed(_fault("already-registered" if known else "not-registered"))
        if verb == "deregister":
            register.remove(self.frame, name)
            return given
        _check_services(given)
        if not name.addresses and name.platform == asker.platform:
            given = dataclasses.replace(given, name=AgentId(name, asker.addresses))
        given, lease = _leased(given)
        try:
            register.put(self.frame, given, lease)
        except InputError as error:
            raise Failed(_fault("internal-error", str(error))) from None
        return given

    def _authorise(self, name: AgentId, asker: AgentId) -> None:
        """Refuse unless `asker` may change the entry of `name`.

        Only a fleet's agent may change its own entry. A foreign agent's entry may be changed by any
        agent of its platform, or of the fleet.
        """
        foreign, fleet = self.container.catalogue.is_foreign, self.container.fleet.lower()
        if not foreign(name):
            allowed = name == asker
        elif (name.platform or fleet).lower() == fleet:
            allowed = False
        else:
            allowed = (
                not foreign(asker) or (asker.platform or "").lower() == str(name.platform).lower()
            )
        if not allowed:
            raise Refused(_fault("unauthorised"))

    @serve("subscribe")
    async def _follow(self, message: Message) -> AsyncIterator[sl.Term]:
        """Notify a subscriber of the entries that have changed.

        As in JADE, an entry that has gone has only its name.
        """
        question = _read(message)
        wanted, _ = self._read_search(_search_in(question))
        told: dict[AgentId | None, Description] = {}
        while True:
            await self._take_turn()
            now = {each.name: each for each in self._matching(wanted, message.sender or "")}
            news = [each for name, each in now.items() if told.get(name) != each]
            news += [Description(name) for name in told if name not in now]
            told = now
            if not news:
                await self.container.registry.changed.wait()
                await asyncio.sleep(_BATCH_DELAY)
            for start in range(0, len(news), MAX_RESULTS):
                batch = news[start : start + MAX_RESULTS]
                yield sl.Term("=", question, [to_term(each, self.frame) for each in batch])


class AmsAgent(_ManagementAgent):
    """The Agent Management System: the white pages, and the description of the platform."""

    frame = AMS_FRAME

    def _other_action(self, act: sl.Term) -> Any:
        if not is_term(act, "get-description"):
            return super()._other_action(act)
        addresses = list(self.node.addresses)
        mtp = sl.Term("ap-service", name=_MTP, type=_MTP, addresses=addresses)
        return [
            sl.Term(
                "ap-description", name=self.container.fleet, ap_services=[mtp] * bool(addresses)
            )
        ]


class DfAgent(_ManagementAgent):
    """The Directory Facilitator: the yellow pages, whose searches can go on to federated DFs."""

    frame = DF_FRAME

    async def setup(self) -> None:
        self._searches: OrderedDict[str, None] = OrderedDict()

    async def _search(self, wanted: Description, limits: sl.Term, asker: str) -> list[Description]:
        """Search this DF, then the DFs registered with it. The search id prevents loops."""
        search = str(limits.get("search-id") or self._conversation_table().new_id())[:200]
        if search in self._searches:
            return []
        self._searches[search] = None
        if len(self._searches) > 1024:
            self._searches.popitem(last=False)
        found, most = self._matching(wanted, asker), _max_results(limits)
        depth = limits.get("max-depth", 0)
        depth = _MAX_DEPTH if depth < 0 else min(depth, _MAX_DEPTH)
        if depth and len(found) < most:
            others = [each for each in self._children() if each != asker][:_MAX_CHILDREN]
            onward = (self._ask(each, wanted, depth - 1, search) for each in others)
            found += [each for more in await asyncio.gather(*onward) for each in more]
        first: dict[str, Description] = {}
        for each in found:
            first.setdefault(self.container.register.key_name(each.name or ""), each)
        return list(first.values())[:most]

    def _children(self) -> list[AgentId]:
        """The other DFs that are registered with this one."""
        return [
            each.name
            for each in self.container.register.listed(DF_FRAME).values()
            if each.name and any((s.type or "").lower() == DF_TYPE for s in each.services)
        ]

    async def _ask(
        self, df: AgentId, wanted: Description, depth: int, id: str
    ) -> list[Description]:
        try:
            other = DF(await self.container.envoy(self, df), df, timeout=_ONWARD_TIMEOUT)
            return await other._search(wanted, depth, id)
        except (CordeeError, TimeoutError):
            return []


def _fault(name: str, *details: str) -> str:
    """An exception of FIPA's management ontology, as SL content."""
    return sl.dumps(sl.Term(name, *details) if details else name)


def _read(message: Message) -> Any:
    try:
        return sl.loads_all(message.content, limit=MAX_TOKENS)[0]
    except InputError as error:
        raise NotUnderstood(_fault("unrecognised-value", str(error))) from None


def _search_in(question: Any) -> sl.Term:
    """The ``search`` term of ``(iota ?x (result (action DF (search ...)) ?x))``."""
    for name, index in (("iota", 1), ("result", 0), ("action", 1)):
        question = question.args[index] if is_term(question, name, 2) else None
    if not isinstance(question, sl.Term) or not is_term(question, "search"):
        raise NotUnderstood(_fault("unrecognised-value", "content"))
    return question


def _max_results(limits: sl.Term) -> int:
    most: int = limits.get("max-results", 1)
    return MAX_RESULTS if most < 0 else min(most, MAX_RESULTS)


def _check_template(wanted: Description) -> Description:
    if len(wanted.services) > _MAX_WANTED or len(repr(wanted)) > MAX_DESCRIPTION:
        raise Refused(_fault("internal-error", "the description to search for is too long"))
    return wanted


def _check_services(given: Description) -> None:
    """Refuse a description whose services are incomplete, internal or unreadable to JADE.

    One entry that JADE cannot read would spoil every result that holds it.
    """
    for service in given.services:
        for slot in ("name", "type"):
            if not getattr(service, slot):
                raise Refused(_fault("missing-parameter", "service-description", slot))
        if (service.type or "").lower().startswith(INTERNAL):
            raise Refused(_fault("unauthorised"))
        for name, value in service.properties.items():
            members = value if isinstance(value, list) else [value]
            if not all(type(each) in (str, int, float, bool, datetime) for each in members):
                raise Refused(_fault("unrecognised-parameter-value", name, "not text or a number"))
    if _has_counted_text(to_term(given)):
        raise Refused(_fault("unrecognised-value", "text that ends in a backslash"))


def _has_counted_text(value: Any) -> bool:
    """Whether any text in the value ends in a backslash, which SL's quoted form cannot hold."""
    if isinstance(value, sl.Term):
        value = list(value.slots.values())
    if isinstance(value, list | tuple):
        return any(map(_has_counted_text, value))
    return isinstance(value, str) and value.endswith("\\")


def _leased(given: Description) -> tuple[Description, float | None]:
    """The description with its lease as a date, and the seconds for our own clock to count."""
    if given.lease_time is None:
        return given, None
    now = wall_date()
    left = given.lease_time if isinstance(given.lease_time, timedelta) else given.lease_time - now
    if left <= timedelta(0):
        raise Refused(_fault("unrecognised-parameter-value", "lease-time", "it has passed"))
    left = min(left, timedelta(days=3650))
    return dataclasses.replace(given, lease_time=now + left), left.total_seconds()
