"""What carries bytes between nodes. `Wires` is the real one; the simulator has its own."""

from collections.abc import Callable
from typing import Protocol

OnFrame = Callable[[bytes], str | None]
"""Takes a frame. Returns the sender's name if it was a heartbeat whose seal was accepted."""


class Wire(Protocol):
    """Datagrams that may be lost, repeated or reordered. No call ever blocks.

    A wire may also have these, to save work:

    * ``max_bulk(node)``: how much data one frame may hold where the network loses nothing.
    * ``send_to_all(nodes, frame)``: what `send` does for each, with one call of the engine.
    * ``seek()``: called each second while nodes may be missing, so that discovery can else be slow.
    """

    @property
    def mtu(self) -> int:
        """The size of frame that travels well. A larger one may pass, but is lost more often."""

    def open(self, on_frame: OnFrame) -> None:
        """Start calling `on_frame`, in the running event loop, with each frame for this node."""

    def broadcast(self, frame: bytes) -> None:
        """Send to every other node of the fleet that is in direct reach."""

    def send(self, node: str, frame: bytes) -> None:
        """Send to one node in direct reach."""

    def forget(self, node: str) -> None:
        """Free whatever `send` keeps for that node."""

    def poll(self, *, eager: bool) -> None:
        """Hand over the broadcasts that have arrived. Unless `eager`, later ones may wait too."""

    def close(self) -> None:
        """Stop for good."""
