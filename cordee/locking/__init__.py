"""Locks on devices and zones: an algorithm chooses who is next; the owner grants and fences."""

from cordee.locking.errors import Deadlock, LockLost, ResourceGone, StaleToken
from cordee.locking.grant import Grant
from cordee.locking.locks import Locks
from cordee.locking.messages import LockStatus, Waiter

__all__ = [
    "Deadlock",
    "Grant",
    "LockLost",
    "LockStatus",
    "Locks",
    "ResourceGone",
    "StaleToken",
    "Waiter",
]
