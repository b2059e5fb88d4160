"""What an API route may use: the view model, and either a live fleet or a recording."""

import contextlib
import dataclasses
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from cordee.console.access import Refused, Role
from cordee.console.view_model import ViewModel
from cordee.planning.client.audit_log import Action, logged

if TYPE_CHECKING:
    from cordee.console.live import Live
    from cordee.console.player import Player


@dataclass(frozen=True)
class ConsoleContext:
    """The first argument of every route: the console's state, and who is calling."""

    view_model: ViewModel
    fleet: "Live | None" = None
    player: "Player | None" = None
    role: Role = "viewer"
    caller: str = ""

    def for_caller(self, role: Role, address: str) -> Self:
        return dataclasses.replace(self, role=role, caller=address)

    @property
    def live(self) -> "Live":
        if self.fleet is None:
            raise Refused(403, "this is a replay. It has no link to any robot.")
        return self.fleet

    def want(self, table: str) -> None:
        if self.fleet is not None:
            self.fleet.want(table)

    @contextlib.asynccontextmanager
    async def acting(
        self, action: str, target: str = "", detail: str = ""
    ) -> AsyncIterator[Action]:
        """Log what the block does to the fleet."""
        watch, via = self.live.watch, f"console, from {self.caller}"
        async with logged(watch.fleet, watch.node, action, target, detail, via=via) as entry:
            yield entry
