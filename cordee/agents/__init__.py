"""Agents, their behaviours, message templates, and the request protocol."""

from cordee.agents.agent import Agent
from cordee.agents.behaviours import StateMachine, every, on, once, serve
from cordee.agents.request import Refused, RequestFailed
from cordee.agents.template import Template

__all__ = [
    "Agent",
    "Refused",
    "RequestFailed",
    "StateMachine",
    "Template",
    "every",
    "on",
    "once",
    "serve",
]
