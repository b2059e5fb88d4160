"""Who is there: zeroconf, heartbeats and membership, white and yellow pages."""

from cordee.directory.pages import Directory
from cordee.directory.records import AgentInfo, Change, NodeInfo
from cordee.directory.timing import Timing

__all__ = ["AgentInfo", "Change", "Directory", "NodeInfo", "Timing"]
