"""Brokering (FIPA SC00033) and recruiting (SC00034).

A ``proxy`` holds a description of its targets, and the message for them:
``((any ?x (registered DESCRIPTION)) (action SENDER (request :content "...")) true)``.
A broker brings the answer back. A recruiter has the target answer directly.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from cordee.agents.content import written
from cordee.agents.conversation import OVER, Conversation, Turn, check_seconds
from cordee.agents.conversations import Initiator
from cordee.agents.descriptions import (
    DF_FRAME,
    MAX_TOKENS,
    Description,
    Service,
    as_services,
    from_term,
    to_term,
)
from cordee.agents.outcomes import Failed, NotUnderstood, Outcome, Refused
from cordee.agents.protocols.asking import ask
from cordee.agents.protocols.contract_net import time_left
from cordee.agents.protocols.role import Method, Role
from cordee.agents.template import Template
from cordee.errors import InputError
from cordee.fipa import AgentId, Message, sl
from cordee.fipa.sl.terms import is_term

BROKER = "cordee.broker"
_ANSWERS = ("inform", "refuse", "confirm", "disconfirm", "accept-proposal", "reject-proposal")
ANSWER: Turn = dict.fromkeys(_ANSWERS, OVER)
FORWARDED: Turn = {"agree": ANSWER, **ANSWER}
RECRUITING: dict[str, Turn] = dict(ANSWER)
RECRUITING.update(agree=RECRUITING, inform=RECRUITING)

_PROTOCOLS = {
    "request": "fipa-request",
    "request-when": "fipa-request-when",
    "query-if": "fipa-query",
    "query-ref": "fipa-query",
    "propose": "fipa-propose",
    "inform": None,
}
_TEXTS = ("language", "ontology", "protocol")
_FORWARD_TIMEOUT = 30.0
_NOTICE_TIMEOUT = 10.0


@dataclass(frozen=True)
class Proxy:
    """A request to a broker, as the broker's method gets it.

    The method returns the names of the agents to try, best first.
    """

    message: Message
    wanted: Description
    embedded: Message


async def broker(
    agent: Initiator,
    service: str | Service,
    content: Any = None,
    *,
    performative: str = "request",
    via: str = BROKER,
    timeout: float = 30.0,
    **parameters: Any,
) -> Message:
    """Have a broker put a message to an agent that offers the service, and return the answer."""
    proxy = _proxy(agent, service, performative, content, parameters)
    outer = {"protocol": "fipa-brokering", "language": "fipa-sl"}
    return (await ask(agent, via, "proxy", proxy, FORWARDED, timeout, outer)).result()


async def recruit(
    agent: Initiator,
    service: str | Service,
    content: Any = None,
    *,
    performative: str = "request",
    via: str = BROKER,
    timeout: float = 30.0,
    **parameters: Any,
) -> Message:
    """As `broker`, but the agent that is found answers directly.

    With ``reply_to`` it answers those agents, and this returns the recruiter's ``inform``.
    """
    check_seconds(timeout)
    proxy = _proxy(agent, service, performative, content, parameters)
    outer = {"protocol": "fipa-recruiting", "language": "fipa-sl"}
    with agent._conversation_table().begin(via, outer) as conversation:
        conversation.anyone, recruiter = True, conversation.partner
        await conversation.say("proxy", proxy, RECRUITING, timeout)
        answer = (await conversation.hear()).result()
        handed_over = answer.sender == recruiter and answer.performative == "inform"
        if not handed_over or parameters.get("reply_to") or performative == "inform":
            return answer
        if target := answer.user_params.get("target"):
            conversation.partner, conversation.run = AgentId(target), None
        return (await conversation.hear()).result()


def _proxy(
    agent: Initiator, service: str | Service, performative: str, content: Any, given: dict[str, Any]
) -> str:
    """Write the content of a ``proxy`` message."""
    if content is not None and not isinstance(content, str | bytes):
        content, language = written(content, performative, agent.id, None)
        given = {"language": language} | given
    inner = Message(performative, content=content, **given)
    reply_to = sl.Set(map(agent._conversation_table().full_name, inner.reply_to)) or None
    texts = {name: getattr(inner, name) for name in _TEXTS}
    act = sl.Term(inner.performative.value, content=content, reply_to=reply_to, **texts)
    wanted, x = to_term(Description(services=as_services([service]))), sl.Variable("x")
    wanted.slots["name"] = x
    targets = sl.Term("any", x, sl.Term("registered", wanted))
    return sl.dumps(targets, sl.Term("action", agent.id, act), True)


def _read(message: Message) -> tuple[Proxy, bool]:
    """The proxy, and whether it is for all who match."""
    try:
        targets, act, *_ = [*sl.loads_all(message.content, limit=MAX_TOKENS), None]
        act = act.args[1] if is_term(act, "action", 2) else act
        wanted = next(_frames(targets), None)
        if wanted is None or not isinstance(act, sl.Term):
            raise InputError(f"expected a {DF_FRAME}, then the message for those that match.")
        content = act.get("content")
        if isinstance(content, int | float):
            content = sl.dumps(content)[1:-1]
        inner = Message(
            act.name,
            content=content,
            reply_to=sl.convert(act.get("reply-to", []), list[AgentId]),
            **{name: act.get(name) for name in _TEXTS},
        )
        return Proxy(message, from_term(wanted), inner), is_term(targets, "all")
    except InputError as error:
        raise NotUnderstood(str(error)) from None


def _frames(value: Any) -> Iterator[sl.Term]:
    if is_term(value, DF_FRAME):
        yield value
    elif isinstance(value, sl.Term):
        for each in value.args:
            yield from _frames(each)


async def _mediate(conversation: Conversation, method: Method) -> None:
    """Play the broker's or recruiter's role, with the targets that the method picks."""
    assert conversation.opening is not None
    proxy, to_all = _read(conversation.opening)
    if proxy.embedded.performative not in _PROTOCOLS:
        raise Refused(f"a broker passes on only {', '.join(_PROTOCOLS)}.")
    found = await method(proxy) or ()
    targets = list(map(conversation.table.full_name, [found] if isinstance(found, str) else found))
    await conversation.say("agree")
    if not targets:
        raise Failed("no agent matches the description")
    recruits = (proxy.message.protocol or "").lower() == "fipa-recruiting"
    if recruits or proxy.embedded.performative == "inform":
        await _hand_over(conversation, proxy, targets if to_all else targets[:1])
        return
    for target in targets:
        outcome = await _forward(conversation, proxy, target)
        if to_all or target is targets[-1] or not _did_nothing(outcome):
            await _bring_back(conversation, outcome)
            if not to_all:
                return


def _parameters(conversation: Conversation, proxy: Proxy) -> dict[str, Any]:
    inner = proxy.embedded
    return {
        "language": inner.language,
        "ontology": inner.ontology,
        "protocol": inner.protocol or _PROTOCOLS[inner.performative],
        "user_params": {"on-behalf-of": conversation.partner.name},
    }


async def _forward(conversation: Conversation, proxy: Proxy, target: AgentId) -> Outcome:
    """Send the embedded message to one target, and wait for the answer."""
    table, inner = conversation.table, proxy.embedded
    with await table.begin_onward(target, _parameters(conversation, proxy)) as onward:
        onward.parting = ("cancel", None)
        within = time_left(proxy.message) or _FORWARD_TIMEOUT
        await onward.say(inner.performative, inner.content, FORWARDED, within)
        outcome = await onward.hear()
        onward.parting = None
        return outcome


def _did_nothing(outcome: Outcome) -> bool:
    """Whether the target surely did not act, so that it is safe to ask another agent."""
    undelivered = outcome.message is not None and outcome.message.user_params.get("delivered")
    return outcome.kind in ("refused", "not-understood") or undelivered == "no"


async def _bring_back(conversation: Conversation, outcome: Outcome) -> None:
    """Pass a target's answer, or the reason why there is none, to the initiator."""
    answer, target = outcome.message, {"target": outcome.partner.name}
    if answer is None or outcome.kind in ("lost", "refused", "not-understood"):
        # We have agreed, so a refusal is out of turn.
        await conversation.say("failure", outcome.reason, user_params=target)
    else:
        described: dict[str, Any] = {"language": answer.language, "ontology": answer.ontology}
        await conversation.say(answer.performative, answer.content, user_params=target, **described)


async def _hand_over(conversation: Conversation, proxy: Proxy, targets: list[AgentId]) -> None:
    """Send the embedded message to targets that are to answer directly, not through us."""
    table, inner = conversation.table, proxy.embedded
    parameters = _parameters(conversation, proxy) | {
        "reply_to": inner.reply_to or (conversation.partner,),
        "reply_with": proxy.message.reply_with or conversation.id,
    }
    for target in targets:
        with await table.begin_onward(target, parameters, conversation.id) as onward:
            onward.exclusive = False
            await onward.say(inner.performative, inner.content, ANSWER)
            if target is targets[-1]:
                done = sl.Term("done", sl.Term("action", table.agent.id, sl.Term("proxy")))
                await conversation.say("inform", done, user_params={"target": target.name})
            if len(targets) == 1 and not target.endswith(table.suffix):
                # The notice that another platform did not take it would come to us.
                onward.expect(ANSWER, _NOTICE_TIMEOUT)
                if (outcome := await onward.hear()).kind == "lost":
                    await _bring_back(conversation, outcome)


MEDIATOR = Role(Template("proxy"), _mediate, lasting=True)
