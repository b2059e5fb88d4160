"""The protocols that consist of one question and one answer.

These are request (FIPA SC00026), query (SC00027), request-when (SC00028) and propose (SC00036).
"""

import contextlib
from typing import Any

from cordee.agents.conversation import OVER, Conversation, Turn, check_seconds
from cordee.agents.conversations import Initiator
from cordee.agents.outcomes import Outcome, Refused, RequestFailed
from cordee.agents.protocols.cancelling import cancellation
from cordee.agents.protocols.role import Method, Role, agreeing, conclude
from cordee.agents.template import Template
from cordee.errors import InputError
from cordee.fipa import Message, sl
from cordee.fipa.sl.terms import is_sl, is_term

RESULT: Turn = {"inform": OVER, "refuse": OVER}
ASKED: Turn = {"agree": RESULT, **RESULT}
TRUTH: Turn = {"confirm": OVER, "disconfirm": OVER, **RESULT}
QUERIED: Turn = {"agree": TRUTH, **TRUTH}
PROPOSED: Turn = {"accept-proposal": OVER, "reject-proposal": OVER, "refuse": OVER}


async def request(
    agent: Initiator,
    receiver: str,
    content: Any = None,
    *,
    timeout: float = 30.0,
    **parameters: Any,
) -> Message:
    """Ask an agent to do something, by the FIPA request protocol, and return its ``inform``.

    `parameters` are those of `Message`, such as ``ontology``. Raises `Refused`,
    `RequestFailed` or TimeoutError. A request that timed out is not delivered later.
    """
    check_seconds(timeout)
    parameters.setdefault("protocol", "fipa-request")
    with agent._conversation_table().begin(receiver, parameters) as conversation:
        conversation.anyone, conversation.exclusive = True, False
        await conversation.say("request", content, ASKED, timeout)
        return (await conversation.hear()).result()


async def request_when(
    agent: Initiator,
    receiver: str,
    action: Any,
    condition: Any,
    *,
    timeout: float | None = 300.0,
    **parameters: Any,
) -> Message:
    """Ask for an action once a condition holds, and return the ``inform``. Both are SL values.

    If the call ends first, the request is cancelled.
    """
    parameters = {"protocol": "fipa-request-when", "language": "fipa-sl"} | parameters
    with agent._conversation_table().begin(receiver, parameters) as conversation:
        if not is_term(action, "action"):
            action = sl.Term("action", conversation.partner, action)
        content = sl.dumps(action, condition)
        conversation.parting = cancellation(conversation, "request-when")
        await conversation.say("request-when", content, ASKED, timeout)
        outcome = await conversation.hear()
        if outcome.message is not None:
            conversation.parting = None
        return outcome.result()


async def query_ref(
    agent: Initiator, receiver: str, content: Any, *, timeout: float = 30.0, **parameters: Any
) -> Message:
    """Ask an agent for a value, and return its ``inform``."""
    parameters.setdefault("protocol", "fipa-query")
    return (await ask(agent, receiver, "query-ref", content, ASKED, timeout, parameters)).result()


async def query_if(
    agent: Initiator, receiver: str, content: Any, *, timeout: float = 30.0, **parameters: Any
) -> bool:
    """Ask an agent whether a proposition is true."""
    parameters.setdefault("protocol", "fipa-query")
    outcome = await ask(agent, receiver, "query-if", content, QUERIED, timeout, parameters)
    return _truth(outcome.result(), content if isinstance(content, str) else sl.dumps(content))


async def propose(
    agent: Initiator, receiver: str, content: Any, *, timeout: float = 30.0, **parameters: Any
) -> Outcome:
    """Offer to do something. The outcome is true if it is accepted, and false if it is rejected."""
    parameters.setdefault("protocol", "fipa-propose")
    outcome = await ask(agent, receiver, "propose", content, PROPOSED, timeout, parameters)
    if outcome.kind != "rejected":
        outcome.result()
    return outcome


async def ask(
    agent: Initiator,
    receiver: str,
    performative: str,
    content: Any,
    turn: Turn,
    timeout: float,
    parameters: dict[str, Any],
) -> Outcome:
    """Send one message in a new conversation, and return the outcome of its turn."""
    check_seconds(timeout)
    with agent._conversation_table().begin(receiver, parameters) as conversation:
        await conversation.say(performative, content, turn, timeout)
        return await conversation.hear()


def _truth(answer: Message, asked: str) -> bool:
    """Read the answer to a ``query-if`` as true or false.

    FIPA's answer is the proposition or its negation. Many agents say true or false.
    """
    if answer.performative != "inform":
        return answer.performative == "confirm"
    text = answer.content if isinstance(answer.content, str) else ""
    if (word := text.strip("() \r\n\t").lower()) in ("true", "false"):
        return word == "true"
    with contextlib.suppress(InputError):
        said, proposition = sl.loads(text), sl.loads(asked)
        if said == proposition:
            return True
        if said == sl.Term("not", proposition) or proposition == sl.Term("not", said):
            return False
    raise RequestFailed(f"{answer.sender} answered neither yes nor no: {text!r:.200}", answer)


async def _answer(conversation: Conversation, method: Method) -> None:
    await conclude(conversation, await method(conversation.opening))


async def _answer_when(conversation: Conversation, method: Method) -> None:
    async with agreeing(conversation):
        result = await method(conversation.opening)
    await conclude(conversation, result)


async def _answer_query(conversation: Conversation, method: Method) -> None:
    query = conversation.opening
    assert query is not None
    result = await method(query)
    if query.performative == "query-if" and not isinstance(result, Message | str | bytes):
        if is_sl(query.language):
            result = query.content if result else sl.Term("not", sl.loads(query.content))
        else:
            result = bool(result)
    await conclude(conversation, result)


async def _judge(conversation: Conversation, method: Method) -> None:
    """Accept or reject a proposal, as the method's result says."""
    try:
        verdict = await method(conversation.opening)
    except Refused as refusal:
        await conversation.say("reject-proposal", str(refusal))
        return
    performative = "reject-proposal" if verdict is None or verdict is False else "accept-proposal"
    await conclude(conversation, None if isinstance(verdict, bool) else verdict, performative)


def _is_no_bid(message: Message) -> bool:
    protocol = (message.protocol or "").lower()
    return "contract-net" not in protocol and "auction" not in protocol


REQUEST = Role(Template("request"), _answer)
REQUEST_WHEN = Role(Template("request-when"), _answer_when, lasting=True, needs_partner=True)
QUERY = Role(Template(["query-if", "query-ref"]), _answer_query)
PROPOSE = Role(Template("propose", where=_is_no_bid), _judge)
