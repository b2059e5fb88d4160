"""Telling the operator, once, about a node that does not have the fleet's key."""

import logging
import re

log = logging.getLogger("cordee")

_LIMIT = 256
# While keys rotate, a newcomer's first heartbeats may use a key that we do not have yet.
_GRACE = 1.0


class Strangers:
    def __init__(self, fleet: str) -> None:
        self.names: list[str] = []
        self._fleet = fleet
        self._first_heard: dict[str, float] = {}

    def heard(self, claimed_name: str, now: float) -> None:
        name = re.sub(r"[^\w.-]", "?", claimed_name[:64], flags=re.ASCII)
        if name in self.names or len(self.names) >= _LIMIT:
            return
        if len(self._first_heard) >= _LIMIT:
            del self._first_heard[next(iter(self._first_heard))]
        if now - self._first_heard.setdefault(name, now) >= _GRACE:
            self.names.append(name)
            log.warning(
                'ignoring "%s": it says that it is in fleet "%s", but its key is not ours. '
                "If it should be, give both the same key file.",
                name,
                self._fleet,
            )

    def cleared(self, name: str) -> None:
        self._first_heard.pop(name, None)
