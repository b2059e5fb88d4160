"""Records, in order and once, between two runs of two nodes, over packets that get lost. No I/O."""

from cordee.transport.channel.bulk import Bulk as Bulk
from cordee.transport.channel.channel import Channel as Channel
from cordee.transport.channel.records import MAX_RECORD as MAX_RECORD
from cordee.transport.channel.records import Arrival as Arrival
from cordee.transport.channel.records import ChannelRecord as ChannelRecord
from cordee.transport.channel.records import RecordKind as RecordKind
from cordee.transport.channel.records import addressed as addressed
from cordee.transport.channel.sizing import MAX_BULK as MAX_BULK

__all__: list[str] = []
