"""The cancel meta-protocol, which FIPA defines with each of the others."""

import asyncio
import contextlib
from typing import Any

from cordee.agents.conversation import OVER, Conversation, Turn, check_seconds
from cordee.agents.conversations import Initiator
from cordee.errors import InputError
from cordee.fipa import sl
from cordee.fipa.sl.terms import is_sl

CANCELLED: Turn = {"inform": OVER, "refuse": OVER}


def cancellation(conversation: Conversation, performative: str) -> tuple[str, Any]:
    """The performative and content of a ``cancel`` for this conversation.

    In SL the content names the act that is taken back, without which JADE's DF goes on.
    """
    if not is_sl(conversation.parameters.get("language")):
        return "cancel", None
    act = sl.Term(
        performative.upper(),
        sender=conversation.table.agent.id,
        receiver=sl.Set([conversation.partner]),
        conversation_id=conversation.id,
    )
    return "cancel", sl.Term("action", conversation.partner, act)


async def cancel(agent: Initiator, call: "asyncio.Task[Any]", *, timeout: float = 5.0) -> bool:
    """Ask the partners of the protocol that a task is running to stop, then cancel the task.

    Returns whether all of them confirmed. If not, the work may have been done, or may go on.
    """
    if not isinstance(call, asyncio.Task) or call is asyncio.current_task():
        raise InputError("cancel takes the other task that is running a call.")
    check_seconds(timeout)
    table = agent._conversation_table()
    begun = [each for each in table.all_open() if each.task is call and each.opening is None]
    running, confirmed = [each for each in begun if each.turn], bool(begun)
    with contextlib.ExitStack() as stack:
        asked = []
        for each in running:
            parameters = {k: v for k, v in each.parameters.items() if k != "reply_with"}
            asked.append(stack.enter_context(table.begin(each.partner, parameters, each.id)))
        for each, aside in zip(running, asked, strict=True):
            parting, each.parting = each.parting, None
            content = parting[1] if parting and parting[0] == "cancel" else None
            await aside.say("cancel", content, CANCELLED, timeout)
            if parting and parting[0] != "cancel":
                each.parting = parting
        for aside in asked:
            confirmed &= bool(await aside.hear())
    if call.cancel():
        await asyncio.wait([call], timeout=timeout)
    return confirmed and call.cancelled()
