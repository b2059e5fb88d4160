"""Interfaces to the parts above this package: the node, and its gateway settings.

`cordee.Node` and `cordee.Gateway` are built on the agents, so this package cannot import them.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, Protocol

from cordee.directory import Directory, Timing
from cordee.transport import Network, Sample, Subscription, World
from cordee.transport.post import Post

if TYPE_CHECKING:
    from cordee.locking import Locks
    from cordee.tap import Tap


class GatewaySettings(Protocol):
    """The part of `cordee.Gateway` that the platform's agents read."""

    @property
    def federate(self) -> tuple[str, ...]: ...

    @property
    def locks(self) -> tuple[str, ...]: ...

    @property
    def missions(self) -> tuple[str, ...]: ...

    def may(self, what: Literal["agents", "missions", "locks"], agent: str) -> bool: ...


class NodeServices(Protocol):
    """The public members of `cordee.Node`, where each is documented. `AgentNode` adds `spawn`."""

    name: str
    fleet: str
    incarnation: str
    network: Network
    timing: Timing
    directory: Directory
    locks: "Locks"
    world: World
    _post: Post
    """Not public. ``cordee send`` waits until the post has delivered its message."""

    @property
    def gateway(self) -> GatewaySettings | None: ...

    @property
    def addresses(self) -> tuple[str, ...]: ...

    @property
    def dropped(self) -> dict[str, int]: ...

    @property
    def strangers(self) -> list[str]: ...

    async def publish(
        self,
        partition: str,
        value: object,
        *,
        key: str = "",
        history: int = 1,
        reliable: bool = True,
        durable: bool = False,
        sealed: bool = True,
    ) -> None: ...

    def subscribe(
        self,
        pattern: str,
        *,
        type: type | None = None,
        where: Callable[[Sample], object] | None = None,
        depth: int | None = None,
    ) -> Subscription: ...

    def tap(self, *, content: int = 4096, locks: bool = False) -> "Tap": ...
