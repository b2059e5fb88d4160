"""Reading what the page shows, and moving through a recording."""

from typing import Annotated

import msgspec

from cordee.console.access import Refused, Role
from cordee.console.context import ConsoleContext
from cordee.console.events import as_json
from cordee.console.player import Playback
from cordee.console.routes import route
from cordee.console.table import Row
from cordee.console.view_model import STANDING, TALK
from cordee.storage import suggest


class Session(msgspec.Struct):
    """`now` is the console's time, or the position in a recording, in seconds since 1970."""

    role: Role
    replay: bool
    now: float


class Move(msgspec.Struct, forbid_unknown_fields=True):
    """What is left out stays as it is."""

    position: float | None = None
    speed: Annotated[float, msgspec.Meta(ge=0, le=100)] | None = None


@route("GET", "session")
async def session(context: ConsoleContext) -> Session:
    """Say what this token may do."""
    return Session(context.role, context.player is not None, context.view_model.clock())


@route("GET", "state")
async def state(context: ConsoleContext) -> dict[str, dict[str, Row]]:
    """Read every standing table.

    They are `fleet`, `site`, `nodes`, `robots`, `locks`, `missions`, `halt`, `actions`, `replay`,
    `pose`, `health`, `step`, `object`, `found` and `load`.
    """
    return {name: await table(context, name) for name in STANDING}


@route("GET", "state/{name}")
async def table(context: ConsoleContext, name: str) -> dict[str, Row]:
    """Read one table.

    Besides the standing ones there are `messages`, `mission-messages`, `lock-messages`, `topics`
    and `series PARTITION KEY`. The console starts to fill these when they are asked for.
    """
    if name not in context.view_model.tables:
        hint = suggest(name, (*STANDING, *TALK, "topics"))
        raise Refused(404, f'there is no table "{name[:80]}".{hint}')
    context.want(name)
    rows = context.view_model.tables[name].rows().items()
    return {key: Row(row.time, row.source, msgspec.Raw(as_json(row.value))) for key, row in rows}


@route("POST", "replay")
async def move(context: ConsoleContext, body: Move) -> Playback:
    """Play, pause or seek in a recording."""
    if context.player is None:
        raise Refused(409, "this console is live. To see a recording: cordee replay FILE")
    return await context.player.move(body.position, body.speed)
