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

_PERIOD = 10.0
_RETRY = 1.0


async def keep_federated(register: Register, df: Initiator, platform: str) -> None:
    """What that DF lists is mirrored, so that the fleet's searches find it without asking."""
    other, trouble = DF(df, f"df@{platform}"), ""
    while True:
        try:
            await other.federate()
            trouble = ""
            await _follow(register, other, platform)
        except (CordeeError, TimeoutError) as error:
            if not trouble:
                log.warning("cannot federate with df@%s, and will keep trying: %s", platform, error)
            trouble = str(error)
            _mirror(register, platform, [])
        await asyncio.sleep(_RETRY)


async def _follow(register: Register, other: DF, platform: str) -> None:
    """Return when the other DF has forgotten us. It tells nobody of a lease's end, so we ask."""
    async with other.subscribe() as changes:
        while True:
            _mirror(register, platform, await other.search())
            try:
                async with asyncio.timeout(_PERIOD):
                    await anext(changes, None)
                await asyncio.sleep(0.1)
            except TimeoutError:
                if await other.federate():
                    return


def _mirror(register: Register, platform: str, listed: list[Description]) -> None:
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
