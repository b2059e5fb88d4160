"""FIPA-ACL messages and their encodings. No I/O."""

from cordee.fipa.identifier import AgentId
from cordee.fipa.message import Message
from cordee.fipa.performative import Performative
from cordee.fipa.string_form import to_string
from cordee.fipa.string_reader import from_string

__all__ = ["AgentId", "Message", "Performative", "from_string", "to_string"]
