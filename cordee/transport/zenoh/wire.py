"""Frames as best-effort Zenoh samples. Each node has one key, and a broadcast is a wildcard."""

import functools
from collections.abc import Callable

from cordee.transport.network import Network
from cordee.transport.zenoh import config
from cordee.transport.zenoh.session import Session


class ZenohWire:
    """Carries frames straight to other nodes after `move`, or through a router after `dial`.

    A node that is `beside_dds` broadcasts only to nodes that are not, as DDS reaches the others.
    """

    def __init__(
        self,
        fleet: str,
        node: str,
        network: Network,
        timeouts: config.Timeouts,
        on_frame: Callable[[bytes], None],
        *,
        beside_dds: bool = False,
    ) -> None:
        self._fleet = fleet
        self._network = network
        self._timeouts = timeouts
        self._on_frame = on_frame
        self._prefix = f"cordee/{network.domain}/{fleet}"
        self._inbox = f"{self._prefix}/{'dds' if beside_dds else 'zenoh'}/{node}"
        self._everyone = f"{self._prefix}/{'zenoh' if beside_dds else '*'}/*"
        self._session: Session | None = None

    def move(self, addresses: tuple[str, ...], peers: frozenset[str]) -> None:
        """Talk from these addresses, and look for nodes at `peers` too."""
        where = (self._fleet, self._network, self._timeouts, addresses, peers)
        purpose = f"start on {', '.join(addresses)}"
        self._replace(functools.partial(config.peer_settings, *where), purpose)

    def dial(self, router: str) -> None:
        """Talk through a router."""
        purpose = f"reach the router {router.partition('#')[0]}"
        self._replace(functools.partial(config.client_settings, router, self._timeouts), purpose)

    def _replace(self, settings: Callable[[], config.Settings], purpose: str) -> None:
        self.close()
        self._session = Session(settings, self._inbox, self._on_frame, purpose, self._session)

    def broadcast(self, frame: bytes) -> None:
        if self._session is not None:
            self._session.put(self._everyone, frame)

    def send(self, node: str, frame: bytes) -> None:
        if self._session is not None:
            self._session.put(f"{self._prefix}/*/{node}", frame)

    def forget(self, node: str) -> None:
        if self._session is not None:
            self._session.forget(f"{self._prefix}/*/{node}")

    def close(self) -> None:
        if self._session is not None:
            self._session.close()
