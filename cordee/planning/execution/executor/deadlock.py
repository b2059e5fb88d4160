"""Finds robots that wait for each other in a circle, as zones alone can make them."""

import asyncio

from cordee.agents.agent import AgentNode
from cordee.planning.execution import messages
from cordee.planning.names import listing

AWAITS_KEY = "cordee.awaits"
"""The key under which a robot tells the directory whom it has long been waiting for."""

_LONG = 1.0


class DeadlockDetector:
    """Shows the other robots whom this one waits for, and follows their waits round."""

    def __init__(self, node: AgentNode) -> None:
        self._node, self._clock = node, asyncio.get_running_loop().time
        self._awaited, self._since, self._is_shown = "", 0.0, False

    def note(self, awaited: str) -> None:
        """Call this again and again during a wait, and with "" when it is over."""
        if awaited != self._awaited:
            self._awaited, self._since = awaited, self._clock()
        # Most waits are brief, and not worth a word to every node.
        is_long = bool(awaited) and self._clock() >= self._since + _LONG
        if is_long or self._is_shown:
            self._node.directory.announce(AWAITS_KEY, awaited if is_long else "")
        self._is_shown = is_long

    def reason(self) -> str:
        """The deadlock that this robot is part of, with the way out, or else ""."""
        circle = [self._node.name]
        while (other := self._node.directory.node(circle[-1])) and other.alive:
            if not isinstance(awaited := other.info.get(AWAITS_KEY), str) or not awaited:
                break
            if awaited in circle:
                return self._describe(circle) if awaited == circle[0] else ""
            circle.append(awaited)
        return ""

    def _describe(self, circle: list[str]) -> str:
        missions = sorted({messages.summary_of(self._node, name).mission for name in circle} - {""})
        return (
            f"{listing(sorted(circle))} are in a deadlock: each waits for a zone or a step of "
            f"another. Cancel one of {listing(missions)}, and send its robot out of the way. To "
            "prevent this, add [traffic] to fleet.toml."
        )
