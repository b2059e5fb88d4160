"""A message on its way to one agent, and the notice that comes back if it fails."""

from typing import Protocol

import msgspec

from cordee.fipa import AgentId, Message
from cordee.fipa.string_form import quoted


class Letter(msgspec.Struct, gc=False):
    """An encoded message for one agent. Only a durable one has a serial."""

    data: bytes
    deadline: float
    serial: int = 0


decode_batch = msgspec.msgpack.Decoder(tuple[str, list[msgspec.Raw]]).decode
"""A record of the lane LETTERS: the agent, and its messages, each still encoded."""

_REASONS = {
    "unknown-agent": "no agent of that name is in the fleet",
    "unknown-service": "no agent in the fleet offers that service",
    "unknown-platform": "there is no link to its platform",
    "mailbox-full": "its mailbox stayed full",
    "expired": "the message expired before the receiver confirmed it",
    "restarted": "its node restarted before it confirmed the message",
    "left": "its node left before it confirmed the message",
}


class Routes(Protocol):
    """What the post needs from the directory."""

    def host_of(self, agent: str) -> str | None:
        """The other node that has this agent, even if that node is silent."""


def failure(
    message: Message, sender: AgentId, receiver: AgentId, reason: str, *, may_have_arrived: bool
) -> Message:
    """The AMS's notice, with the content that FIPA SC00067 and JADE give it."""
    outcome = "It may have arrived." if may_have_arrived else "It was not delivered."
    why = f"cannot reach {receiver}: {_REASONS[reason]}. {outcome}"
    content = (
        f"((action (agent-identifier :name {quoted(sender)}) (ACLMessage)) "
        f"(MTS-error (agent-identifier :name {quoted(receiver)}) (internal-error {quoted(why)})))"
    )
    return Message(
        "failure",
        sender=f"ams@{sender.platform}",
        receivers=[sender],
        content=content,
        language="fipa-sl0",
        ontology="fipa-agent-management",
        protocol=message.protocol,
        conversation_id=message.conversation_id,
        in_reply_to=message.reply_with,
        user_params={
            "receiver": receiver.name,
            "reason": reason,
            "delivered": "maybe" if may_have_arrived else "no",
            "explanation": why,
        },
    )
