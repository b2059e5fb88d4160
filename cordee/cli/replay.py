"""``cordee replay`` shows a recording in the operator's page."""

import contextlib
from pathlib import Path
from typing import Any

import click

from cordee.cli._output import note
from cordee.cli._running import run
from cordee.cli._serving import Listening, listening_options, serve


@click.command("replay")
@click.argument("file", type=click.Path(path_type=Path))
@listening_options
def command(file: Path, **where: Any) -> None:
    """Show a recording in the operator's page. This joins no fleet, and needs no fleet folder."""
    from cordee.console.access import Tokens
    from cordee.console.context import ConsoleContext
    from cordee.console.player import Player
    from cordee.console.recording_reader import RecordingReader

    reader = RecordingReader(file)
    if not reader.whole:
        note(
            f"{file} is damaged after its first {reader.end - reader.start:.1f} s, which are shown."
        )

    async def main() -> None:
        player = Player(reader)
        await player.move()
        context = ConsoleContext(player.view_model, player=player)
        async with serve(f"Replay of {file.name}", context, Tokens.new(), Listening(**where)):
            await player.run()

    with contextlib.suppress(KeyboardInterrupt):
        run(main())
