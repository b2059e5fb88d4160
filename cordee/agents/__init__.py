"""Agents, their behaviours, FIPA's interaction protocols, and the AMS, DF and broker.

- What users write with: `agent`, `behaviours`, `composite`, `template`, `outcomes`, `descriptions`.
- A message's way in: `inbox` gives it to `conversations`, to a `handler`, or to `receive`.
- `conversation` is one side of one exchange. The modules of `protocols` run on it.
- `container` holds a node's agents. They share its `partner_monitor` and `duplicates` filter.
- `platform` has the AMS, the DF and the broker.
- Helpers: `schedule` (timed methods), `content` (values as SL), `interfaces` (the node).
"""

from cordee.agents.agent import Agent
from cordee.agents.behaviours import every, on, once, serve
from cordee.agents.composite import Parallel, Sequence, StateMachine
from cordee.agents.descriptions import Description, Service
from cordee.agents.outcomes import (
    NotUnderstood,
    Outcome,
    PartnerLost,
    Refused,
    RequestFailed,
    Stray,
)
from cordee.agents.platform.clients import AMS, DF
from cordee.agents.protocols.auctions import Auction, Sale
from cordee.agents.protocols.brokering import Proxy
from cordee.agents.protocols.contract_net import Award, NextRound, Tender
from cordee.agents.template import Template

__all__ = [
    "AMS",
    "DF",
    "Agent",
    "Auction",
    "Award",
    "Description",
    "NextRound",
    "NotUnderstood",
    "Outcome",
    "Parallel",
    "PartnerLost",
    "Proxy",
    "Refused",
    "RequestFailed",
    "Sale",
    "Sequence",
    "Service",
    "StateMachine",
    "Stray",
    "Template",
    "Tender",
    "every",
    "on",
    "once",
    "serve",
]
