"""FIPA-ACL messages and their encodings. No I/O."""

from cordee.fipa.identifier import AgentId
from cordee.fipa.message import Message
from cordee.fipa.performative import Performative

__all__ = ["AgentId", "Message", "Performative"]
