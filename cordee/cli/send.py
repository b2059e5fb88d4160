"""``cordee send`` sends an ACL message, and shows the answer."""

import asyncio
import contextlib
import math
import os
from collections.abc import AsyncIterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cordee.cli._output import json_option, note, print_json
from cordee.cli._running import leaving_quietly, run
from cordee.cli.acl import read_message, shown
from cordee.errors import InputError
from cordee.fipa import AgentId, Message, to_plain
from cordee.terminal import printable

if TYPE_CHECKING:
    from cordee.agents import Agent
    from cordee.node import Node

# The acts that ask for an answer, and the protocol that each opens.
_PROTOCOLS = {
    "request": "fipa-request",
    "request-when": "fipa-request-when",
    "query-if": "fipa-query",
    "query-ref": "fipa-query",
    "subscribe": "fipa-subscribe",
    "propose": "fipa-propose",
    "cfp": "fipa-contract-net",
}
_NO = ("failure", "refuse", "not-understood", "reject-proposal")
_LATE_NOTICE = 0.5


@click.command("send")
@click.argument("receiver")
@click.argument("content", required=False)
@click.option("-p", "--performative", help="The default is request.")
@click.option("--language")
@click.option("--ontology")
@click.option("--protocol", help="The default goes with the performative.")
@click.option("--conversation-id")
@click.option("--file", help="Start from the message in this file, in any encoding.")
@click.option("--address", metavar="URL", help="The HTTP MTP of the receiver's platform.")
@click.option("--fleet", "fleet_name", metavar="NAME", help="A fleet that has no folder.")
@click.option("--wait/--no-wait", default=None, help="For an answer. By default, if one is due.")
@click.option("--timeout", type=float, default=15.0, show_default=True, help="In seconds.")
@json_option
def command(
    receiver: str,
    file: str | None,
    address: str | None,
    fleet_name: str | None,
    wait: bool | None,
    timeout: float,
    as_json: bool,
    **parameters: str | None,
) -> None:
    """Send a message to RECEIVER, such as scout or df@jade, and show the answer.

    With --address it needs no fleet and no gateway.
    """
    if not 0 < timeout < math.inf:
        raise InputError(f"--timeout must be above 0, not {timeout:g}.")
    if address and "@" not in receiver:
        raise InputError(f"with --address, give the full name, such as {receiver[:80]}@jade.")
    message = _message(AgentId(receiver, [address] if address else []), file, parameters)
    wait = message.performative in _PROTOCOLS if wait is None else wait
    answers, state = run(_exchange(message, address, fleet_name, wait, timeout))
    if as_json:
        print_json({"state": state, "answers": [to_plain(each) for each in answers]})
    elif answers:
        click.echo("\n\n".join(map(shown, answers)))
    if state == "timeout":
        note(f"{receiver} did not answer within {timeout:g} s.")
    elif state == "failed" and (why := answers[-1].user_params.get("explanation")):
        note(printable(why, keep="\n\t"))
    elif state == "sent":
        note(f"Sent to {receiver}.")
    click.get_current_context().exit(state in ("timeout", "failed"))


def _message(receiver: AgentId, file: str | None, parameters: dict[str, str | None]) -> Message:
    given: dict[str, Any] = {name: text for name, text in parameters.items() if text is not None}
    base = read_message(file) if file else Message("request")
    message = base.replace(receivers=[receiver], reply_to=(), **given)
    conversation = message.conversation_id or f"send-{os.urandom(6).hex()}"
    return message.replace(
        protocol=message.protocol or _PROTOCOLS.get(message.performative),
        conversation_id=conversation,
        reply_with=message.reply_with or conversation,
    )


async def _exchange(
    message: Message, address: str | None, fleet_name: str | None, wait: bool, timeout: float
) -> tuple[list[Message], str]:
    from cordee.agents import Agent

    async with _node(message, address, fleet_name) as node:
        with leaving_quietly():
            agent = await node.spawn(Agent(node.name))
            async with _logged(message, node, fleet_name):
                await agent.send(message, expires_in=timeout)
            # The notice that it has expired should come before we give up.
            return await _answers(agent, wait, timeout + _LATE_NOTICE)


async def _answers(agent: "Agent", wait: bool, timeout: float) -> tuple[list[Message], str]:
    answers: list[Message] = []
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(timeout) as limit:
            if not wait:
                while not agent.node._post.settled():
                    await asyncio.sleep(0.01)
                # Another platform says only afterwards that it has no such agent.
                limit.reschedule(asyncio.get_running_loop().time() + _LATE_NOTICE)
            while not answers or answers[-1].performative == "agree":
                answers.append(await agent.receive(timeout=None))
            return answers, "failed" if answers[-1].performative in _NO else "answered"
    return answers, "sent" if not wait and agent.node._post.settled() else "timeout"


@contextlib.asynccontextmanager
async def _logged(message: Message, node: "Node", fleet_name: str | None) -> AsyncIterator[None]:
    from cordee.fleet import Fleet
    from cordee.planning.client.audit_log import logged

    async with contextlib.AsyncExitStack() as stack:
        if fleet_name is None and node.gateway is None:
            receiver, act = message.receivers[0].name, message.performative.value
            await stack.enter_async_context(logged(Fleet.load(), node, "send", receiver, act))
        yield


@contextlib.asynccontextmanager
async def _node(
    message: Message, address: str | None, fleet_name: str | None
) -> AsyncIterator["Node"]:
    """A node of the fleet, or if `address` is out of its reach, a gateway of our own."""
    from cordee.fleet import Fleet
    from cordee.node import Node

    name, info = f"cordee-{os.urandom(4).hex()}", {"role": "command"}
    alone = _alone(name, message.receivers[0], address) if address else None
    if fleet_name is not None or alone is None or Path("fleet.toml").exists():
        node = (
            Node(name, fleet_name, info=info) if fleet_name else Fleet.load().node(name, info=info)
        )
        async with node:
            if alone is None or node.addresses:
                yield node
                return
    async with alone:
        yield alone


def _alone(name: str, receiver: AgentId, address: str) -> "Node":
    from cordee.gateway import Gateway
    from cordee.gateway.settings import target_of
    from cordee.node import Node
    from cordee.transport.network import LOOPBACK, routes

    host = target_of(address).host
    try:
        own = routes([host]).get(host, LOOPBACK)
    except OSError:
        raise InputError(f'cannot find the host "{host}".', place="--address") from None
    platforms = {receiver.rpartition("@")[2]: address}
    return Node(name, name, gateway=Gateway(own, 0, platforms=platforms, retry_for=0))
