"""Keeps a robot's pose and health in the world model and the journal, also while it is carried."""

import asyncio
from typing import Any

import msgspec

from cordee.node import Node
from cordee.planning.execution.executor.agent import Executor
from cordee.planning.execution.journal import RobotJournal, hosts, module_key
from cordee.planning.mission.problem import later_sightings, whereabouts, world_entries
from cordee.planning.site.position import Position
from cordee.robots.action_layer import RobotActionLayer

_MOVING_INTERVAL = 0.1
_RESTING_INTERVAL = 0.5
_SAVE_INTERVAL = 0.5
_OBJECT_CHECK_INTERVAL = 2.0


class StatePublisher:
    """Publishes a robot's pose, health and object sightings, and saves its position."""

    def __init__(
        self,
        node: Node,
        actions: RobotActionLayer,
        journal: RobotJournal,
        executor: Executor,
    ) -> None:
        self._node = node
        self._actions = actions
        self._journal = journal
        self._executor = executor
        self._published: dict[str, dict[str, Any]] = {}
        # The map counts only at the start: missions may bring news from a later one.
        site = actions.driver.locator.site
        self._objects = {
            name: whereabouts(site, name, journal.memory.objects.get(name)) for name in site.objects
        }

    async def save(self, left: bool = False) -> None:
        """Write the position to the journal. `left` records that the daemon shut down in order."""
        self._journal.locate(self._actions.position)
        self._journal.set_left(left)
        await self._journal.try_save()

    async def keep_saving(self) -> None:
        """Save the position periodically, whenever it has changed.

        So a simulated robot, like a real one, is still about where it was after a crash.
        """
        while True:
            await asyncio.sleep(_SAVE_INTERVAL)
            now, saved = self._actions.position, self._journal.memory.position
            if saved is None or _spot(now) != _spot(saved):
                await self.save()

    async def keep_publishing(self) -> None:
        """Publish changes of pose, health and objects to the world model, until cancelled."""
        loop, checked = asyncio.get_running_loop(), -_OBJECT_CHECK_INTERVAL
        while True:
            await self._follow_host()
            moved = await self._publish_state()
            sightings = later_sightings(self._objects, self._journal.memory.objects)
            sightings = {name: seen for name, seen in sightings.items() if seen.origin}
            if sightings or loop.time() >= checked + _OBJECT_CHECK_INTERVAL:
                self._objects |= sightings
                checked = loop.time()
                await self._publish_objects()
            busy = moved or self._actions.position.toward is not None
            await asyncio.sleep(_MOVING_INTERVAL if busy else _RESTING_INTERVAL)

    async def _follow_host(self) -> None:
        """Move a docked module along with its host, and leave it at the place of the undocking."""
        seen = self._journal.memory.objects.get(module_key(self._node.name))
        if seen is None:
            return
        driver = self._actions.driver
        places = driver.locator.site.places
        if seen.carrier:
            self._journal.set_riding(True)
            sample = await self._node.world.get("pose", seen.carrier)
            if sample and self._journal.memory.riding:
                pose = sample.value
                driver.put(pose["place"], pose["x"], pose["y"], pose["heading"], pose["toward"])
        elif self._journal.memory.riding and (spot := places.get(seen.place or "")):
            driver.put(seen.place or "", spot.x, spot.y, driver.position.heading)
            self._journal.set_riding(False)
            await self.save()

    async def _publish_state(self) -> bool:
        """Publish the pose and the health if they have changed. Returns whether the pose has."""
        name, position, memory = self._node.name, self._actions.position, self._journal.memory
        cargo = sorted(item for item, seen in self._objects.items() if seen.carrier == name)
        state, docked = world_entries(position, cargo), hosts(memory.objects)
        state["pose"] |= {
            "heading": round(position.heading, 3),
            "route": self._executor.route(),
            "moving": not self._actions.at_rest,
        }
        state["health"] |= {
            "modules": [module for module, host in docked.items() if host == name],
            "host": docked.get(name),
            "broken": dict(memory.notices.broken(name)),
            "withdrawn": self._actions.withdrawn,
            "half_done": msgspec.to_builtins(memory.half_done),
            "out_of_service": self._actions.out_of_service or None,
            "drained": memory.notices.says("drained", name),
            "waiting": msgspec.to_builtins(self._actions.traffic and self._actions.traffic.wait),
            "mission": self._executor.current_mission() or None,
        }
        changed = [kind for kind, value in state.items() if self._published.get(kind) != value]
        self._published = state
        for kind in changed:
            await self._node.world.put(kind, name, state[kind])
        return "pose" in changed

    async def _publish_objects(self) -> None:
        """Publish the object sightings that are newer than the world model's."""
        known = await self._node.world.all("object")
        for name, seen in self._objects.items():
            # A robot that has been away must not put an object back where it last saw it.
            if name not in known or _moves(known[name].value) < seen.moves:
                value = {"place": seen.place, "carrier": seen.carrier, "moves": seen.moves}
                await self._node.world.put("object", name, value)


def _spot(position: Position) -> tuple[object, ...]:
    return position.x, position.y, position.place, position.toward


def _moves(entry: Any) -> int:
    """The count of moves in a world model's ``object`` entry, or 0 if the entry is malformed."""
    moves = entry.get("moves") if isinstance(entry, dict) else None
    return moves if isinstance(moves, int) else 0
