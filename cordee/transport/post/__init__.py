"""Messages between agents: in order and once, or the sender is told why not."""

from cordee.transport.post.letters import Routes
from cordee.transport.post.mailbox import Mailbox
from cordee.transport.post.post import Post

__all__ = ["Mailbox", "Post", "Routes"]
