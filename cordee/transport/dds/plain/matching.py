"""Finding out why a reader and a writer of one topic and partition do not match."""

import contextlib
import logging
from typing import Any

from cordee.transport.dds.plain import types
from cordee.transport.dds.plain.participant import Endpoint, PlainParticipant
from cordee.transport.dds.plain.qos import conflicts, shared_partition

log = logging.getLogger("cordee")

# DDS fetches a type that it does not know before it matches.
_MATCH_TIME = 1.0


class Matching:
    """The partners of one of our readers or writers: endpoints of its topic and partitions."""

    def __init__(
        self, participant: PlainParticipant, entity: Any, topic: str, partitions: tuple[str, ...]
    ) -> None:
        self.mismatches: dict[Endpoint, str] = {}
        self.matched: set[Endpoint] = set()
        self.undecided = 0
        """How many partners have yet to match, or to show why not."""
        self._participant = participant
        self._entity = entity
        self._topic = topic
        self._partitions = partitions
        self._kind = entity.topic.data_type
        self._qos = entity.get_qos()
        self._is_writer = hasattr(entity, "write")
        self._since: dict[Endpoint, float] = {}

    def update(self, now: float) -> None:
        """Look at the partners again, and log each new mismatch."""
        self._since = {
            each: self._since.get(each, now)
            for each in self._participant.endpoints.values()
            if each.topic == self._topic and each.is_writer != self._is_writer
            if shared_partition(self._partitions, each.partitions) is not None
        }
        self.matched &= self._since.keys()
        self.mismatches = {e: why for e, why in self.mismatches.items() if e in self._since}
        handles = self._matched_handles()
        for each in self._since.keys() - self.matched:
            if each.handle in handles and (verdict := self._compare_layouts(each)) == "":
                self.mismatches.pop(each, None)
                self.matched.add(each)
            elif each not in self.mismatches:
                if each.handle not in handles:
                    verdict = self._why_unmatched(each, now)
                if verdict:
                    self._note(each, verdict)
        self.undecided = len(self._since) - len(self.matched) - len(self.mismatches)

    def _matched_handles(self) -> set[int]:
        entity = self._entity
        # The binding raises IndexError when a partner comes between its two calls.
        with contextlib.suppress(IndexError):
            found = entity.get_matched_subscriptions if self._is_writer else None
            # It also gives these handles with a sign, and those of samples without.
            return {each % (1 << 64) for each in (found or entity.get_matched_publications)()}
        return set()

    def _compare_layouts(self, partner: Endpoint) -> str | None:
        """Where DDS has gone by name alone: how the types differ, or None if not yet known."""
        if not types.is_withheld(self._kind) and partner.type_id is not None:
            return ""
        if not self._participant.resolve(partner):
            return None
        ours, theirs = types.layout_of(self._kind), partner.kind and types.layout_of(partner.kind)
        return self._type_conflict(partner) if ours and theirs and ours != theirs else ""

    def _why_unmatched(self, partner: Endpoint, now: float) -> str | None:
        pair = (self._qos, partner.qos) if self._is_writer else (partner.qos, self._qos)
        if reasons := list(conflicts(*pair)):
            return " ".join(reasons)
        if now < self._since[partner] + _MATCH_TIME or not self._participant.resolve(partner):
            return None
        return self._type_conflict(partner)

    def _type_conflict(self, partner: Endpoint) -> str:
        theirs = types.describe(partner.kind) if partner.kind else partner.type_name
        return f"type: ours is {types.describe(self._kind)}, and theirs is {theirs}."

    def _note(self, partner: Endpoint, reason: str) -> None:
        role = "publisher" if partner.is_writer else "subscriber"
        said = f'the {role} {partner.source} of "{self._topic}" differs in {reason}'
        self.mismatches[partner] = said
        log.warning("%s", said)
