"""What a host on the same network, without the fleet's key, can and cannot do."""

import json
import signal
import time

import pytest

from cordee.transport import create_key_file
from tests.network.strings import (
    ON_ZENOH,
    PuppetError,
    Remote,
    all_see_all,
    only_on_dds,
    read_json,
    start_script,
    wait_until,
)

REPLAYER = "zenoh_outsider.py" if ON_ZENOH else "outsider.py"


@pytest.fixture
def pair(lab, tmp_path):
    a, b = Remote(lab.host("a"), tmp_path), Remote(lab.host("b"), tmp_path)
    all_see_all(a, b)
    return a, b


def tell(process, value=()):
    process.stdin.write(json.dumps(value).encode() + b"\n")
    return read_json(process)


def test_a_node_with_the_wrong_key_can_do_nothing_and_is_reported_once(lab, tmp_path, pair):
    a, b = pair
    a("own", "arm")
    a("publish", "plans", "top secret")
    create_key_file(tmp_path / "other.key")
    options = {"key_file": str(tmp_path / "other.key")}
    stranger = Remote(lab.host("mallory"), tmp_path, options=options)

    with pytest.raises(PuppetError):
        stranger("request", "a", "open the door", timeout=1)
    with pytest.raises(PuppetError):
        stranger("hold", "a/arm", 1)
    assert stranger("read", "*") == []
    stranger("publish", "plans", "forged")
    assert b("read", "plans") == ["top secret"]
    assert set(stranger["nodes"]) == {"mallory"}
    assert set(a["nodes"]) == {"a", "b"}
    assert a["heard"] == []
    wait_until(lambda: a["strangers"] == ["mallory"])
    time.sleep(1.5)
    assert a.log.count("mallory") == 1


def test_recorded_frames_reveal_nothing_and_replaying_them_changes_nothing(lab, tmp_path, pair):
    a, b = pair
    host = lab.host("recorder")
    recorder = start_script(host, REPLAYER, "replay", host.address)
    assert read_json(recorder) == "recording"
    for _ in range(5):
        assert a("request", "b", "open the door") == "OPEN THE DOOR"
    time.sleep(1)
    tapes = tell(recorder)
    assert all(tapes), "heartbeats and both inboxes must be on tape"
    assert not any(b"open the door" in bytes.fromhex(f).lower() for tape in tapes for f in tape)

    tell(recorder)
    wait_until(lambda: b["dropped"].get("replayed", 0) >= len(tapes[2]))
    assert b["heard"] == ["open the door"] * 5

    # A new run of b has seen none of this, and a is dead: the recording must not raise it.
    for remote in (a, b):
        remote.process.kill()
        remote.process.wait(10)
    b = Remote(b.host, tmp_path)
    wait_until(lambda: tell(recorder) and b["dropped"].get("not_authentic"))
    tell(recorder)
    assert b["heard"] == []
    assert b["nodes"] == {"b": "alive"}


def test_bad_samples_are_counted_and_take_no_other_with_them(lab, pair):
    a, b = pair
    host = lab.host("noise")
    noise = start_script(host, REPLAYER, "replay", host.address)
    assert read_json(noise) == "recording"
    tell(noise)
    a("stream", "b", 20_000)
    bad = [b"", b"\1\2\3", b"\2" + bytes(80), b"\1" + bytes(70_000), b"\1\1" + b"\xff" * 60]
    reasons = {"malformed", "newer_version", "oversized", "wrong_key"}
    wait_until(lambda: tell(noise, [each.hex() for each in bad]) and set(b["dropped"]) == reasons)
    wait_until(lambda: b["counts"] == {"a": 20_000})
    assert b["disorder"] == a["failures"] == []


@only_on_dds
def test_a_frozen_reader_stalls_nobody(lab, pair):
    a, b = pair
    a("publish", "pose.a", {"x": 0}, history=3, sealed=False)
    host = lab.host("frozen")
    reader = start_script(host, "outsider.py", "read", host.address)
    assert read_json(reader)[0] == "pose.a"
    reader.send_signal(signal.SIGSTOP)
    a("stream", "b", 10_000)
    for x in range(500):
        a("publish", "pose.a", {"x": x, "pad": "p" * 1000}, history=3, sealed=False)
    wait_until(lambda: b["counts"] == {"a": 10_000})
    assert [value["x"] for value in b("read", "pose.a")] == [497, 498, 499]
    assert "node a: silent" not in b.log
