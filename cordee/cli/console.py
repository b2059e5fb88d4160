"""``cordee console`` serves the operator's page."""

import asyncio
import contextlib
import gc
from collections.abc import AsyncIterator
from typing import Any

import click

from cordee.cli._running import leaving_quietly, run
from cordee.cli._serving import Listening, listening_options, serve
from cordee.fleet import Fleet


@click.command("console")
@listening_options
@click.option("--new-tokens", is_flag=True, help="Replace the tokens, which otherwise stay.")
def command(new_tokens: bool, **where: Any) -> None:
    """Serve the operator's page. Stopping it affects no mission."""
    fleet = Fleet.load()

    async def main() -> None:
        async with serving(fleet, new_tokens=new_tokens, **where):
            # Searching all that was imported for cycles would hold up a halt now and then.
            gc.freeze()
            await asyncio.Event().wait()

    with contextlib.suppress(KeyboardInterrupt):
        run(main())


@contextlib.asynccontextmanager
async def serving(fleet: Fleet, *, new_tokens: bool = False, **where: Any) -> AsyncIterator[None]:
    """Run a console while the block lasts. `where` has fields of `Listening`."""
    from cordee.console.access import Tokens
    from cordee.console.context import ConsoleContext
    from cordee.console.events import Clock
    from cordee.console.live import joined
    from cordee.console.view_model import ViewModel

    fleet.check_key()
    tokens = Tokens.kept_in(fleet.state_dir / "console.toml", renew=new_tokens)
    view_model = ViewModel(clock := Clock())
    async with (
        joined(fleet, "console", clock, view_model.apply) as live,
        serve(
            f"Console of {fleet.name}", ConsoleContext(view_model, live), tokens, Listening(**where)
        ),
    ):
        with leaving_quietly():
            yield
