"""Distributed locks on devices and zones, with leases and fencing tokens.

A resource belongs to one node, its *owner*. The nodes that want it, its *contenders*, join the
owner's list of *members* and run a mutual exclusion algorithm among themselves to choose who is
next. That node claims the resource, and the owner grants it a lease with a fencing token. Members
report to the owner several times a lease; such a periodic report is a *beat*.

The modules, from the top:

- The API: `locks`, `grant`, `errors`, `names`.
- On asyncio: `local_queue` (this node's tasks), `deadlock`, `owned_resources`, `store`, `runner`.
- Without I/O: `state_machine`, which holds a `contender` or an `owner` for each resource. The
  owner keeps a `roster` and `fencing_tokens`.
- The algorithms: `ricart_agrawala`, `suzuki_kasami`, `algorithms` (by name), `peers`.
- Plain data: `messages`, `effects`, `timing`.
"""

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
