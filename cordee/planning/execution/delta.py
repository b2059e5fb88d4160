"""A mission's record as the difference from an earlier edition.

A record grows with its plan, and changes with each step. Sent whole each time, it would make the
coordinator's traffic grow with the square of the plan.
"""

from collections.abc import Mapping
from typing import TypeVar

import msgspec

from cordee.planning.execution.record import Edition, MissionRecord, State, StepStatus
from cordee.planning.mission.problem import Sighting

K = TypeVar("K")
V = TypeVar("V")


class RecordDelta(msgspec.Struct, frozen=True):
    """The part of a record that changes while one plan runs.

    `statuses` and `sightings` have only the entries that differ.
    """

    mission: str
    base: Edition
    revision: int
    state: State
    reason: str
    wanted: list[str]
    spent: bool
    ending: tuple[State, str] | None
    statuses: dict[int, StepStatus]
    sightings: dict[str, Sighting]

    def onto(self, base: MissionRecord | None) -> MissionRecord | None:
        """The later edition, if `base` is the one that this starts from."""
        if base is None or (base.id, base.edition) != (self.mission, self.base):
            return None
        return msgspec.structs.replace(
            base,
            revision=self.revision,
            state=self.state,
            reason=self.reason,
            wanted=self.wanted,
            spent=self.spent,
            ending=self.ending,
            statuses=base.statuses | self.statuses,
            sightings=base.sightings | self.sightings,
        )


def delta_since(base: MissionRecord | None, record: MissionRecord) -> RecordDelta | None:
    """The delta from `base` to `record`. None if more has changed than a delta can say."""
    # Any robot may write the first edition or the last, so only those between have one content.
    if base is None or not base.planned or base.edition[1]:
        return None
    delta = RecordDelta(
        *(record.id, base.edition, record.revision, record.state, record.reason),
        *(record.wanted, record.spent, record.ending),
        _changes(base.statuses, record.statuses),
        _changes(base.sightings, record.sightings),
    )
    return delta if delta.onto(base) == record else None


def _changes(old: Mapping[K, V], new: Mapping[K, V]) -> dict[K, V]:
    return {key: value for key, value in new.items() if old.get(key) != value}
