"""Records, in order and once, between two runs of two nodes, over packets that get lost. No I/O."""

from cordee.transport.channel.channel import Channel
from cordee.transport.channel.records import MAX_RECORD, Arrival, Lane, Record

__all__ = ["MAX_RECORD", "Arrival", "Channel", "Lane", "Record"]
