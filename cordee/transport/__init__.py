"""Sealed mailboxes and topics over DDS or Zenoh, and forwarding for nodes out of direct reach."""

from cordee.transport.dds.plain.sample import DdsPublisher, DdsSample
from cordee.transport.dds.plain.topics import DdsSubscription, DdsTopics
from cordee.transport.keys import create_key_file
from cordee.transport.loop import run
from cordee.transport.network import Network
from cordee.transport.port import NodePort as NodePort
from cordee.transport.topics import Sample, Subscription, World
from cordee.transport.wire import Wire as Wire

__all__ = ["Network", "Sample", "Subscription", "World", "create_key_file", "run"]
__all__ += ["DdsPublisher", "DdsSample", "DdsSubscription", "DdsTopics"]
