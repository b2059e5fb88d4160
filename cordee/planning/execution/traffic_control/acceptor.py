"""A node's vote in traffic control, and its copy of the record of granted space."""

import msgspec

from cordee.errors import CordeeError
from cordee.planning.consensus import AcceptorState
from cordee.planning.execution.traffic_control.messages import EPOCHS, TrafficVote
from cordee.planning.traffic.protocol import TrafficRecord
from cordee.storage import Database
from cordee.storage.database import DAMAGED

_SCHEMA = ["CREATE TABLE traffic_record (id INTEGER PRIMARY KEY, promised INTEGER, record TEXT)"]


class TrafficAcceptor:
    """One node's `state` as an acceptor. It writes to disk before it answers."""

    def __init__(self, name: str, database: Database) -> None:
        database.migrate("traffic", _SCHEMA)
        self._name, self._database = name, database
        rows = database.query("SELECT promised, record FROM traffic_record")
        promised, text = rows[0] if rows else (0, "null")
        try:
            record: TrafficRecord | None = msgspec.json.decode(text, type=TrafficRecord | None)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            cause = f"cannot read its record of granted space ({error})."
            raise CordeeError(f"{database.path}: {cause}{DAMAGED}") from None
        self.state = AcceptorState(promised, record)

    async def on_prepare(self, epoch: int) -> TrafficVote:
        agreed = await self._store(self.state.on_prepare(epoch))
        return TrafficVote(self._name, agreed, self.state.promised, self.state.value)

    async def on_accept(self, record: TrafficRecord) -> TrafficVote:
        own = self.state.value
        is_foreign = own is not None and are_rivals(own, record)
        agreed = not is_foreign and await self._store(self.state.on_accept(record.epoch, record))
        return TrafficVote(self._name, agreed, self.state.promised)

    async def _store(self, state: AcceptorState[TrafficRecord] | None) -> bool:
        if state is not None:
            self.state, text = state, msgspec.json.encode(state.value).decode()
            await self._database.commit(
                ("REPLACE INTO traffic_record VALUES (1, ?, ?)", (state.promised, text))
            )
        return state is not None


def are_rivals(one: TrafficRecord, other: TrafficRecord) -> bool:
    """Whether two records were begun apart, so that neither knows the other's grants."""
    return one.origin != other.origin and one.epoch // EPOCHS == other.epoch // EPOCHS
