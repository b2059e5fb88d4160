"""The table of an owner's resource records in the node's database."""

import asyncio
from collections.abc import Callable

from cordee.locking.effects import Occupancy, ResourceRecord
from cordee.storage import Database

_SCHEMA = [
    """CREATE TABLE locks (
        resource TEXT PRIMARY KEY, ceiling INTEGER, lease REAL,
        occupant TEXT, token INTEGER, since REAL
    )"""
]


class Store:
    """Loads and saves the `ResourceRecord` of each owned resource.

    `offset` gives wall time less monotonic time. Only the age shown for a zone depends on it.
    """

    def __init__(self, database: Database, offset: Callable[[], float]) -> None:
        self._database = database
        self._offset = offset
        database.migrate("locks", _SCHEMA)

    def load(self, resource: str) -> ResourceRecord | None:
        sql = "SELECT ceiling, lease, occupant, token, since FROM locks WHERE resource = ?"
        for ceiling, lease, occupant, token, since in self._database.query(sql, (resource,)):
            occupancy = Occupancy(occupant, token, since - self._offset()) if occupant else None
            return ResourceRecord(ceiling, lease, occupancy)
        return None

    def save(self, resource: str, record: ResourceRecord) -> "asyncio.Future[None]":
        occupant, token, since = record.occupancy or (None, 0, 0.0)
        row = (resource, record.ceiling, record.lease, occupant, token, since + self._offset())
        return self._database.commit(("REPLACE INTO locks VALUES (?, ?, ?, ?, ?, ?)", row))
