"""Asking an AMS or a DF: the fleet's own, or another platform's."""

import contextlib
import dataclasses
from collections.abc import AsyncIterator
from datetime import timedelta
from typing import Any, Self

from cordee.agents.conversation import check_seconds, wall_date
from cordee.agents.conversations import Initiator
from cordee.agents.descriptions import (
    AMS_FRAME,
    DF_FRAME,
    ONTOLOGY,
    Description,
    Service,
    as_services,
    from_term,
    to_term,
)
from cordee.agents.outcomes import RequestFailed
from cordee.agents.protocols.asking import request
from cordee.agents.protocols.subscribing import Notifications, subscribe
from cordee.errors import InputError
from cordee.fipa import AgentId, Message, sl

DF_TYPE = "fipa-df"
MAX_RESULTS = 1000


class _Client:
    """The base of `AMS` and `DF`, which sends the management ontology's requests for an agent."""

    _frame: str

    def __init__(self, agent: Initiator, name: str, timeout: float) -> None:
        self._agent = agent
        self._name = agent._conversation_table().full_name(name)
        self._timeout = timeout

    def _own(self, name: str) -> AgentId:
        return self._agent._conversation_table().container.own_id(name)

    def _action(self, verb: str, description: Description, *more: Any) -> sl.Term:
        act = sl.Term(verb, to_term(description, self._frame), *more)
        return sl.Term("action", self._name, act)

    async def _do(self, action: sl.Term) -> Message:
        how: dict[str, Any] = {"language": "fipa-sl0", "ontology": ONTOLOGY}
        return await request(self._agent, self._name, action, timeout=self._timeout, **how)

    def _search_action(self, wanted: Description, depth: int = 0, id: str | None = None) -> sl.Term:
        limits = sl.Term("search-constraints", max_results=-1, max_depth=depth, search_id=id)
        return self._action("search", wanted, limits)

    async def _search(
        self, wanted: Description, depth: int = 0, id: str | None = None
    ) -> list[Description]:
        return _listed(await self._do(self._search_action(wanted, depth, id)), self._frame)

    @contextlib.asynccontextmanager
    async def _subscribe(self, wanted: Description) -> AsyncIterator["_Changes"]:
        x = sl.Variable("x")
        question = sl.Term("iota", x, sl.Term("result", self._search_action(wanted), x))
        how: dict[str, Any] = {"language": "fipa-sl", "ontology": ONTOLOGY}
        async with subscribe(self._agent, self._name, question, **how) as news:
            yield _Changes(news, self._frame)


class _Changes:
    """An async iterator over the lists of changed entries that a subscription brings."""

    def __init__(self, news: Notifications, frame: str) -> None:
        self._news = news
        self._frame = frame

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> list[Description]:
        return _listed(await anext(self._news), self._frame)


def _listed(answer: Message, frame: str) -> list[Description]:
    """The descriptions in an answer from an AMS or a DF."""
    try:
        return [from_term(each, frame) for each in sl.loads(answer.content, list)]
    except InputError as error:
        raise RequestFailed(f"cannot read the answer of {answer.sender}: {error}", answer) from None


class AMS(_Client):
    """A client of the white pages: the fleet's, or those of the platform whose AMS is `name`."""

    _frame = AMS_FRAME

    def __init__(self, agent: Initiator, name: str = "ams", *, timeout: float = 10.0) -> None:
        super().__init__(agent, name, timeout)

    async def search(self, name: str | None = None) -> list[Description]:
        """Every agent, or the one with this name."""
        full = None if name is None else AgentId(self._agent._conversation_table().full_name(name))
        return await self._search(Description(full))

    def subscribe(self) -> contextlib.AbstractAsyncContextManager[_Changes]:
        """Iterate over lists of what has changed. An agent that has gone has no `state`."""
        return self._subscribe(Description())


class DF(_Client):
    """A client of the yellow pages: the fleet's, or those of the platform whose DF is `name`.

    It asks in the name of `agent`. A service is a `Service` or just its type. Calls raise as
    `Agent.request` does.
    """

    _frame = DF_FRAME

    def __init__(self, agent: Initiator, name: str = "df", *, timeout: float = 10.0) -> None:
        super().__init__(agent, name, timeout)

    async def register(self, *services: str | Service, lease: float | None = None) -> None:
        """List the agent, for `lease` seconds if that is given."""
        await self._do(self._action("register", self._entry(services, lease)))

    async def modify(self, *services: str | Service, lease: float | None = None) -> None:
        """Replace the agent's entry, which also renews its lease."""
        await self._do(self._action("modify", self._entry(services, lease)))

    async def deregister(self) -> None:
        """Remove the agent's entry."""
        await self._do(self._action("deregister", self._entry((), None)))

    async def search(self, *services: str | Service, depth: int = 0) -> list[Description]:
        """The agents that offer all these. With `depth`, also from DFs that many steps away."""
        return await self._search(Description(services=as_services(services)), depth)

    def subscribe(
        self, *services: str | Service
    ) -> contextlib.AbstractAsyncContextManager[_Changes]:
        """Iterate over lists of what has changed. An agent that has gone has no `services`."""
        return self._subscribe(Description(services=as_services(services)))

    async def federate(self) -> bool:
        """Register this DF and the fleet's with each other. Says whether ours was new to it."""
        ours = DF(self._agent, timeout=self._timeout)
        if ours._name == self._name:
            raise InputError('name the other DF, as in DF(agent, "df@jade").federate().')
        is_new = await self._register_df(self._own("df"))
        await ours._register_df(self._name)
        return is_new

    async def _register_df(self, df: AgentId) -> bool:
        """Register `df` with this DF. Returns False if it was registered with those addresses."""
        entry = Description(df, (Service(DF_TYPE, "df-service"),))
        known = [each.name for each in await self._search(Description(AgentId(df.name)))]
        if any(
            name and (not df.addresses or {*df.addresses} == {*name.addresses}) for name in known
        ):
            return False
        # JADE keeps the addresses that a DF first registered with, even through a modify.
        for verb in ("deregister", "register") if known else ("register",):
            try:
                await self._do(self._action(verb, entry))
            except RequestFailed as error:
                # Another gateway may be doing the same.
                if "-registered" not in str(error):
                    raise
        return True

    def _entry(self, services: tuple[str | Service, ...], lease: float | None) -> Description:
        named = (dataclasses.replace(s, name=s.name or s.type) for s in as_services(services))
        if lease is not None:
            check_seconds(lease)
        end = None if lease is None else wall_date() + timedelta(seconds=min(lease, 1e9))
        return Description(self._own(self._agent.name), tuple(named), lease_time=end)
