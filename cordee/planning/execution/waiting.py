"""Asking several robots at once, when some may not answer."""

import asyncio
from collections.abc import Awaitable, Iterable
from typing import TypeVar

from cordee.errors import CordeeError

T = TypeVar("T")


async def those_that_answer(asked: Iterable[Awaitable[T]]) -> list[T]:
    """Await all of `asked`, and return the results of those that neither fail nor time out."""
    answers = await asyncio.gather(*asked, return_exceptions=True)
    for each in answers:
        if isinstance(each, BaseException) and not isinstance(each, CordeeError | TimeoutError):
            raise each
    return [each for each in answers if not isinstance(each, BaseException)]
