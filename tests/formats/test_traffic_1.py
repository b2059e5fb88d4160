"""Version 1 of the record of granted space."""

import contextlib
import sqlite3
from pathlib import Path

import msgspec

from cordee.planning.execution.traffic_control.acceptor import TrafficAcceptor
from cordee.planning.traffic.protocol import Claim
from cordee.storage import Database


def test_a_stored_record_opens_whole_and_is_written_alike(tmp_path):
    script = (Path(__file__).parent / "traffic-1.sql").read_text()
    with contextlib.closing(sqlite3.connect(tmp_path / "ann.sqlite")) as database:
        database.executescript(script)
    with contextlib.closing(Database(tmp_path / "ann.sqlite")) as database:
        state = TrafficAcceptor("ann", database).state
    assert (state.promised, state.value.edition) == (3, (2, 57))
    assert state.value.claims["ann"] == Claim(((0, 0), (1.5, 0)), 1, ("eye",))
    assert msgspec.json.encode(state.value).decode() in script
