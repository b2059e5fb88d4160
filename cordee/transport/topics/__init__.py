"""Published samples with history, and the world model that is built on them."""

from cordee.transport.topics.sample import Sample
from cordee.transport.topics.subscription import Subscription
from cordee.transport.topics.topics import Topics
from cordee.transport.topics.world import World

__all__ = ["Sample", "Subscription", "Topics", "World"]
