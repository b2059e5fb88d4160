"""A robot's metrics, for Prometheus to scrape."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from typing import Any

from aiohttp import web
from prometheus_client import CollectorRegistry, Histogram, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, InfoMetricFamily
from prometheus_client.exposition import generate_latest

from cordee import __version__
from cordee.errors import CordeeError
from cordee.node import Node
from cordee.robot_settings import MetricsSettings

_TICK = 0.1
_DELAYS = (0.001, 0.005, 0.02, 0.1, 0.5, 2.0)


@contextlib.asynccontextmanager
async def exposing(node: Node, settings: MetricsSettings) -> AsyncIterator[None]:
    """Serve the node's metrics over HTTP during the block."""
    registry, collector = CollectorRegistry(), _Collector(node)
    registry.register(collector)
    ProcessCollector(registry=registry)
    about = "How late the event loop runs. Leases are renewed from it."
    delays = Histogram("cordee_loop_delay_seconds", about, buckets=_DELAYS, registry=registry)

    async def scrape(_: web.Request) -> web.Response:
        await collector.look()
        headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=generate_latest(registry), headers=headers)

    application = web.Application(client_max_size=1024)
    application.router.add_get("/metrics", scrape)
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=1, keepalive_timeout=30)
    await runner.setup()
    timing = asyncio.create_task(_time_the_loop(delays))
    try:
        try:
            await web.TCPSite(runner, settings.host, settings.port).start()
        except OSError as error:
            where = f"{settings.host}:{settings.port}"
            raise CordeeError(f"cannot serve metrics on {where}: {error.strerror}.") from None
        yield
    finally:
        timing.cancel()
        await runner.cleanup()


async def _time_the_loop(delays: Histogram) -> None:
    clock = asyncio.get_running_loop().time
    while True:
        due = clock() + _TICK
        await asyncio.sleep(_TICK)
        delays.observe(max(0.0, clock() - due))


class _Collector:
    """A Prometheus collector for one node, its robot's health and the missions."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._health: dict[str, Any] = {}
        self._missions: Counter[str] = Counter()

    async def look(self) -> None:
        """Any node may put any value in the world model."""
        health = await self._node.world.get("health", self._node.name)
        self._health = health.value if health and isinstance(health.value, dict) else {}
        plans = [each.value for each in (await self._node.world.all("plan")).values()]
        self._missions = Counter(str(p.get("state")) for p in plans if isinstance(p, dict))

    def collect(self) -> Iterator[Metric]:
        node, locks = self._node, self._node.locks
        names = {"release": __version__, "fleet": node.fleet, "node": node.name}
        yield InfoMetricFamily("cordee", "This daemon.", value=names)
        states = Counter({"alive": 0, "silent": 0})
        states.update(each.state for each in node.directory.nodes())
        yield _by("nodes", "The nodes that this one knows, itself included.", "state", states)
        yield _by("missions", "The missions in the world model.", "state", self._missions)
        held = {name: 1 for name in locks.resources() if locks.held(name)}
        yield _by("lock_held", "The locks that this node holds.", "resource", held)
        dropped = CounterMetricFamily("cordee_dropped", "Refused frames.", labels=["reason"])
        for reason, count in node.dropped.items():
            dropped.add_metric([reason], count)
        yield dropped
        yield GaugeMetricFamily("cordee_halted", "1 while the fleet is halted.", self._halted())
        if isinstance(charge := self._health.get("battery"), int | float):
            yield GaugeMetricFamily("cordee_battery_ratio", "The charge, from 0 to 1.", charge)
        if (path := node.database.path) is not None:
            size = sum(each.stat().st_size for each in path.parent.glob(f"{path.name}*"))
            yield GaugeMetricFamily("cordee_database_bytes", "The state on disk.", size)

    def _halted(self) -> bool:
        own = self._node.directory.node(self._node.name)
        return bool(own and own.info.get("halt", {}).get("latch", {}).get("halts"))


def _by(name: str, about: str, label: str, counts: dict[str, int]) -> Metric:
    family = GaugeMetricFamily(f"cordee_{name}", about, labels=[label])
    for value, count in counts.items():
        family.add_metric([value], count)
    return family
