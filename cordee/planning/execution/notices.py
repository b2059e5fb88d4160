"""Notices: what operators have said of robots, lanes and missions. Every robot keeps a copy."""

from collections import Counter
from collections.abc import Iterable
from typing import Literal

import msgspec

MAX_NOTICES = 10_000

Kind = Literal["drained", "lost", "broken", "blocked", "paused", "cancelled"]
OF_MISSIONS = ("paused", "cancelled")


class Notice(msgspec.Struct, frozen=True):
    """One statement by an operator, such as that a lane is blocked, or that it no longer is.

    `subject` is a robot, a robot and its part, the ends of a lane, or a mission.

    Of two notices on one subject, that with the later `time` holds. A broken part has its `part`
    class, since the subject may name it as a device.
    """

    kind: Kind
    subject: tuple[str, ...]
    active: bool = True
    time: float = 0.0
    part: str = ""

    def __post_init__(self) -> None:
        if len(self.subject) != (2 if self.kind in ("broken", "blocked") else 1):
            raise ValueError(f'the subject {self.subject!r:.80} does not fit "{self.kind}"')

    @property
    def key(self) -> str:
        return "\n".join((self.kind, *self.subject))

    def __str__(self) -> str:
        first, last = self.subject[0], self.subject[-1]
        if self.kind == "blocked":
            return f"the lane between {first} and {last} is blocked."
        if self.kind == "broken":
            return f"{first}'s {last} is broken."
        return f"{first} is {'declared lost' if self.kind == 'lost' else self.kind}."


class Notices(msgspec.Struct):
    """The latest notice on each subject. Copies merge in any order to the same result."""

    latest: dict[str, Notice] = {}

    def merge(self, heard: Iterable[Notice]) -> bool:
        """Keep those of `heard` that are later than ours, and return whether there were any."""
        before = dict(self.latest)
        for notice in heard:
            old = self.latest.get(notice.key)
            if old is None or (notice.time, notice.active) > (old.time, old.active):
                self.latest[notice.key] = notice
        return self.latest != before

    def stamped(self, notice: Notice, now: float) -> Notice:
        """`notice`, made later than what it replaces even if the clocks disagree."""
        old = self.latest.get(notice.key)
        return msgspec.structs.replace(notice, time=max(now, old.time + 0.001 if old else 0.0))

    def says(self, kind: Kind, *subject: str) -> bool:
        """Whether a notice of this kind is in force on this subject."""
        notice = self.latest.get("\n".join((kind, *subject)))
        return notice is not None and notice.active

    def in_force(self, *kinds: Kind) -> list[Notice]:
        found = (each for _, each in sorted(self.latest.items()) if each.active)
        return [each for each in found if each.kind in kinds]

    def on_the_fleet(self) -> list[Notice]:
        return self.in_force("drained", "lost", "broken", "blocked")

    def robots(self, kind: Kind) -> set[str]:
        return {notice.subject[0] for notice in self.in_force(kind)}

    def broken(self, robot: str) -> Counter[str]:
        return Counter(each.part for each in self.in_force("broken") if each.subject[0] == robot)

    def lanes(self) -> list[tuple[str, str]]:
        return [(each.subject[0], each.subject[1]) for each in self.in_force("blocked")]
