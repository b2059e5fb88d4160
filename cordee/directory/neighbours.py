"""Who is in direct reach, both ways, right now. No I/O.

A beat proves its sender only if it repeats one of our recent challenges. So a recording proves
nothing, whatever the clocks say, and neither does a node that we hear but that cannot hear us.

In a crowd those challenges are most of a beat. A brief beat has only a checksum of who its sender
hears, and stands for the last full beat with that checksum, while our challenge there is recent.
"""

import math
import zlib
from collections import deque
from dataclasses import dataclass
from random import Random

from cordee.directory.beat import Beat

_CHALLENGE_SIZE = 8
_CHALLENGE_EVERY = 10.0
_CHALLENGES_KEPT = 4
_MAX_NEIGHBOURS = 1024
# As shares of the silence after which a neighbour is suspected.
_OVERDUE = 0.6
_PROBE_EVERY = 1 / 16


@dataclass(slots=True)
class Neighbour:
    name: str
    beat: Beat
    """The last beat that was proven, or the first one heard."""
    challenge: bytes
    heard_until: float
    proven_until: float = -math.inf
    proven: bool = False
    echoed: bytes = b""
    """Our challenge that it repeated last."""
    probe_at: float = math.inf


class Neighbours:
    def __init__(self, random: Random, patience: float, now: float) -> None:
        self.by_incarnation: dict[bytes, Neighbour] = {}
        self._random = random
        self._patience = patience
        self._challenges = deque([random.randbytes(_CHALLENGE_SIZE)], _CHALLENGES_KEPT)
        self._renew_at = now + _CHALLENGE_EVERY

    def challenge(self, now: float) -> bytes:
        if now >= self._renew_at:
            self._renew_at = now + _CHALLENGE_EVERY
            self._challenges.appendleft(self._random.randbytes(_CHALLENGE_SIZE))
        return self._challenges[0]

    def heard(self) -> bytes:
        return b"".join([each.challenge for each in self.by_incarnation.values()])

    def roster(self) -> int:
        return zlib.crc32(b"".join(self.by_incarnation)) | 1

    def proven(self) -> dict[bytes, Neighbour]:
        return {key: each for key, each in self.by_incarnation.items() if each.proven}

    def on_beat(self, name: str, incarnation: bytes, beat: Beat, now: float) -> tuple[bool, bool]:
        """Return whether the beat is proven, and whether its sender is waiting to hear from us."""
        until = now + max(beat.patience, self._patience)
        neighbour = self.by_incarnation.get(incarnation)
        is_new = neighbour is None
        if neighbour is None:
            if len(self.by_incarnation) >= _MAX_NEIGHBOURS:
                return False, False
            neighbour = Neighbour(name, beat, beat.challenge, until)
            self.by_incarnation[incarnation] = neighbour
        neighbour.challenge, neighbour.heard_until = beat.challenge, until
        heard = beat.heard
        if not heard and neighbour.proven and beat.roster and beat.roster == neighbour.beat.roster:
            heard = neighbour.echoed
        for challenge in self._challenges:
            if challenge in heard:
                waiting = not neighbour.proven
                beat.around = beat.around or neighbour.beat.around
                neighbour.beat, neighbour.proven_until, neighbour.proven = beat, until, True
                neighbour.echoed = challenge
                neighbour.probe_at = now + _OVERDUE * beat.patience if beat.roster else math.inf
                return True, waiting
        return False, is_new

    def overdue(self, now: float) -> tuple[list[bytes], float]:
        """The neighbours in a quiet crowd to ask for a beat now, and when the next may be due."""
        late, soonest = [], math.inf
        for incarnation, neighbour in self.by_incarnation.items():
            if neighbour.proven:
                if neighbour.probe_at <= now:
                    late.append(incarnation)
                    neighbour.probe_at = now + _PROBE_EVERY * neighbour.beat.patience
                soonest = min(soonest, neighbour.probe_at)
        return late, soonest

    def postpone(self, seconds: float) -> None:
        for neighbour in self.by_incarnation.values():
            neighbour.heard_until += seconds
            neighbour.proven_until += seconds
            neighbour.probe_at += seconds

    def expire(self, now: float) -> tuple[bool, float]:
        """Return whether a proven neighbour was lost, and when the next may be."""
        lost, soonest = False, math.inf
        for incarnation, neighbour in list(self.by_incarnation.items()):
            if neighbour.proven and neighbour.proven_until <= now:
                neighbour.proven, lost = False, True
            elif neighbour.proven:
                soonest = min(soonest, neighbour.proven_until)
            if neighbour.heard_until <= now:
                del self.by_incarnation[incarnation]
        return lost, soonest
