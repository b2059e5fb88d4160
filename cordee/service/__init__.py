"""Running a robot unattended: systemd, metrics, and finding out why robots do not meet."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from cordee.node import Node
from cordee.planning.org.model import Model
from cordee.robot_settings import RobotConfig
from cordee.service import systemd
from cordee.service.stamp import STAMP, stamp_of

__all__: list[str] = []


@contextlib.asynccontextmanager
async def serving(node: Node, config: RobotConfig, model: Model) -> AsyncIterator[None]:
    """Enter this once the daemon is ready, and leave it before the daemon stops."""
    node.directory.announce(STAMP, stamp_of(model, node.database.identity))
    async with contextlib.AsyncExitStack() as stack:
        if config.metrics is not None:
            from cordee.service.metrics import exposing

            await stack.enter_async_context(exposing(node, config.metrics))
        watchdog = asyncio.create_task(systemd.keep_alive(node))
        stack.callback(watchdog.cancel)
        stack.callback(systemd.notify, "STOPPING=1")
        systemd.notify("READY=1")
        yield
