"""Keeping the fleet's DF federated with another platform's, through its restarts."""

import asyncio
import contextlib
import logging

from cordee.agents.conversations import Initiator
from cordee.agents.descriptions import Description
from cordee.agents.platform.catalogue import INTERNAL
from cordee.agents.platform.clients import DF
from cordee.agents.platform.register import MIRROR, Register
from cordee.errors import CordeeError, InputError

log = logging.getLogger("cordee")

_POLL_INTERVAL = 10.0
_RETRY_DELAY = 1.0


async def keep_federated(register: Register, df: Initiator, platform: str) -> None:
    """Federate with a platform's DF, and do so again whenever that fails or is forgotten.

    That DF's entries are mirrored, so that the fleet's searches find them without asking.
    """
    other, last_error = DF(df, f"df@{platform}"), ""
    while True:
        try:
            await other.federate()
            last_error = ""
            await _follow(register, other, platform)
        except (CordeeError, TimeoutError) as error:
            if not last_error:
                log.warning("cannot federate with df@%s, and will keep trying: %s", platform, error)
            last_error = str(error)
            _mirror(register, platform, [])
        await asyncio.sleep(_RETRY_DELAY)


async def _follow(register: Register, other: DF, platform: str) -> None:
    """Mirror the other DF's entries, and return when it has forgotten our registration.

    A DF tells nobody of a lease's end, so this polls as well as subscribing.
    """
    async with other.subscribe() as changes:
        while True:
            _mirror(register, platform, await other.search())
            try:
                async with asyncio.timeout(_POLL_INTERVAL):
                    await anext(changes, None)
                await asyncio.sleep(0.1)
            except TimeoutError:
                if await other.federate():
                    return


def _mirror(register: Register, platform: str, listed: list[Description]) -> None:
    """Make the register's mirror of a platform hold the entries in `listed`, and no others."""
    suffix = f"@{platform.lower()}"
    known = {name: each for name, each in register.listed(MIRROR).items() if name.endswith(suffix)}
    for each in listed:
        name = (each.name or "").lower()
        internal = any((s.type or "").lower().startswith(INTERNAL) for s in each.services)
        if name.endswith(suffix) and not internal and known.pop(name, None) != each:
            with contextlib.suppress(InputError):
                register.put(MIRROR, each)
    for name in known:
        register.remove(MIRROR, name)
