"""Frames as best-effort Zenoh samples. Each node has one key, and a broadcast is a wildcard."""

import functools
import math
import os
import struct
import time
from collections.abc import Callable

from cordee.transport import seal
from cordee.transport.engines import Engine
from cordee.transport.network import Network, stays_local
from cordee.transport.zenoh import config
from cordee.transport.zenoh.lateness import Lateness
from cordee.transport.zenoh.session import Session

# A sample's attachment: a random name for its sender, and the time on that one's monotonic clock.
_STAMP = struct.Struct("!4sd")


class ZenohWire:
    """Carries frames straight to other nodes after `move`, or through a router after `dial`.

    A `guest` has a better engine, which reaches the other guests. So it broadcasts only to the
    members, which have none.
    """

    def __init__(
        self,
        fleet: str,
        node: str,
        network: Network,
        timeouts: config.Timeouts,
        on_frame: Callable[[bytes], None],
        *,
        engine: Engine = "zenoh",
        guest: bool = False,
    ) -> None:
        self._fleet = fleet
        self._network = network
        self._timeouts = timeouts
        self._on_frame = on_frame
        self._prefix = f"cordee/{network.domain}/{fleet}/{engine}"
        self._tcp = engine == "zenoh-tcp"
        self._inbox = f"{self._prefix}/{'guest' if guest else 'member'}/{node}"
        self._everyone = f"{self._prefix}/{'member' if guest else '*'}/*"
        self._session: Session | None = None
        self._stamped_as = None if stays_local(network) else os.urandom(4)
        self._lateness = Lateness(timeouts.round_trip + 0.25)

    def move(self, addresses: tuple[str, ...], peers: frozenset[str]) -> None:
        """Talk from these addresses, and look for nodes at `peers` too."""
        where = (self._fleet, self._network, self._timeouts, addresses, peers)
        purpose = f"start on {', '.join(addresses)}"
        self._replace(functools.partial(config.peer_settings, *where, tcp=self._tcp), purpose)

    def dial(self, router: str) -> None:
        """Talk through a router."""
        purpose = f"reach the router {router.partition('#')[0]}"
        self._replace(functools.partial(config.client_settings, router, self._timeouts), purpose)

    def _replace(self, settings: Callable[[], config.Settings], purpose: str) -> None:
        self.close()
        self._session = Session(settings, self._inbox, self._receive, purpose, self._session)

    def _receive(self, frame: bytes, attachment: bytes) -> None:
        if len(attachment) == _STAMP.size:
            sender, stamp = _STAMP.unpack(attachment)
            late = math.isfinite(stamp) and self._lateness.is_late(sender, stamp, time.monotonic())
            # A late heartbeat still shows that its sender is there.
            if late and not seal.is_heartbeat(frame):
                return
        self._on_frame(frame)

    def _put(self, key: str, frame: bytes) -> None:
        if self._session is not None:
            stamp = self._stamped_as and _STAMP.pack(self._stamped_as, time.monotonic())
            self._session.put(key, frame, stamp)

    def broadcast(self, frame: bytes) -> None:
        self._put(self._everyone, frame)

    def send(self, node: str, frame: bytes) -> None:
        self._put(f"{self._prefix}/*/{node}", frame)

    def forget(self, node: str) -> None:
        if self._session is not None:
            self._session.forget(f"{self._prefix}/*/{node}")

    def close(self) -> None:
        if self._session is not None:
            self._session.close()
