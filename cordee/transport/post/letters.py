"""A message on its way to one agent, and the notice that comes back if it fails."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import msgspec

from cordee.fipa import AgentId, Message
from cordee.fipa.string_form import quoted


class Letter(msgspec.Struct, gc=False):
    """An encoded message for one agent. One with a serial is ours until a receipt comes.

    A durable letter's is above zero. One below zero is for another platform, and only in memory.
    """

    data: bytes
    deadline: float
    serial: int = 0

    @property
    def durable(self) -> bool:
        return self.serial > 0


class Undelivered(NamedTuple):
    """Why a gateway could not hand a message over."""

    reason: str
    detail: str = ""
    may_have_arrived: bool = False


TURNED_BACK = Undelivered("")
"""The gateway is closing, and has not tried. Another may."""

Done = Callable[[Undelivered | None], None]
Courier = Callable[[Message, str, float, Done], None]
"""Takes a message, the foreign agent that this copy is for, its deadline, and whom to tell."""


decode_batch = msgspec.msgpack.Decoder(tuple[str, list[msgspec.Raw]]).decode
"""A record of the kind LETTERS: the agent, and its messages, each still encoded."""

_REASONS = {
    "unknown-agent": "no agent of that name is in the fleet",
    "unknown-service": "no agent in the fleet offers that service",
    "unknown-platform": "there is no link to its platform",
    "mailbox-full": "its mailbox stayed full",
    "expired": "the message expired before the receiver confirmed it",
    "restarted": "its node restarted before it confirmed the message",
    "left": "its node left before it confirmed the message",
    "gateway-lost": "the gateway went away before it confirmed the message",
    "not-allowed": "the gateway may not post to its address",
    "unreachable": "its platform does not answer",
    "refused": "the message cannot pass between the platforms",
}


class Routes(Protocol):
    """What the post needs from the directory."""

    def host_of(self, agent: str) -> str | None:
        """The other node that has this agent, even if that node is silent."""


class Exits(Protocol):
    """What the post needs to know of the fleet's gateways."""

    def gateway_for(self, agent: str) -> str | None:
        """The node, this one too, that should carry letters to a foreign agent, even if silent."""

    def one_has_left(self) -> bool:
        """Whether a gateway has ended lately, and so may be about to start again."""


def failure(
    message: Message, sender: AgentId, receiver: str, fleet: str, cause: Undelivered
) -> Message:
    """The AMS's notice, with the content that FIPA SC00067 and JADE give it."""
    reason, detail, may_have_arrived = cause
    outcome = "It may have arrived." if may_have_arrived else "It was not delivered."
    said = _REASONS.get(reason, reason) + (f" ({detail})" if detail else "")
    why = f"cannot reach {receiver}: {said}. {outcome}"
    content = (
        f"((action (agent-identifier :name {quoted(sender)}) (ACLMessage)) "
        f"(MTS-error (agent-identifier :name {quoted(receiver)}) (internal-error {quoted(why)})))"
    )
    return Message(
        "failure",
        sender=f"ams@{fleet}",
        receivers=[sender],
        content=content,
        language="fipa-sl0",
        ontology="fipa-agent-management",
        protocol=message.protocol,
        conversation_id=message.conversation_id,
        in_reply_to=message.reply_with,
        user_params={
            "receiver": str(receiver),
            "reason": reason,
            "delivered": "maybe" if may_have_arrived else "no",
            "explanation": why,
        },
    )
