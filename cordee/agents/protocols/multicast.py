"""One conversation with several partners at once."""

from collections.abc import Iterable
from typing import Any, Self

from cordee.agents.conversation import Conversation, check_seconds
from cordee.agents.conversations import Initiator
from cordee.agents.outcomes import Stray
from cordee.errors import InputError


async def await_bidders(agent: Initiator, service: str | None, within: float) -> None:
    """Give the news of providers that have only just started `within` seconds to arrive."""
    check_seconds(within)
    if service is not None:
        await agent._conversation_table().container.await_bidders(service, agent.id, within)


class Multicast:
    """A group of conversations that share one id, and close together at the end of a ``with``.

    The partners are the named agents and those that offer `service`.
    """

    def __init__(
        self,
        agent: Initiator,
        names: Iterable[str],
        service: str | None,
        parameters: dict[str, Any],
    ) -> None:
        table = agent._conversation_table()
        partners = [table.full_name(n) for n in ([names] if isinstance(names, str) else names)]
        if service is not None:
            partners += [each for each in table.container.offering(service) if each != agent.id]
        elif not partners:
            raise InputError("name at least one bidder, or a service.")
        shared = table.new_id()
        self.strays: list[Stray] = []
        self.members: list[Conversation] = [
            table.begin(partner, parameters, shared) for partner in dict.fromkeys(partners)
        ]
        for member in self.members:
            member.strays = self.strays

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for member in self.members:
            member.close()
