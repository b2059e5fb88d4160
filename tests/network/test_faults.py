"""Numbered messages through a bad network. CORDEE_FULL=1 runs them at full size; see -s."""

import glob
import os
import signal
import time

import pytest

from tests.needs import need
from tests.network.strings import PuppetError, Remote, all_see_all, wait_until

FULL = bool(os.environ.get("CORDEE_FULL"))
COUNT = 100_000 if FULL else 10_000
# Either way, longer than DDS remembers a participant.
CUT = 120 if FULL else 13

pytestmark = pytest.mark.timeout(1200 if FULL else 180)


class Streams:
    """Two nodes that both send to a third, whose link has the faults."""

    def __init__(self, lab, folder, *, multicast=True, env=None):
        hosts = [lab.host(name) for name in "abc"]
        network = {}
        if not multicast:
            lab.drop_multicast()
            network = {"peers": [host.address for host in hosts]}
        self.a = Remote(hosts[0], folder, **network)
        self.b, self.c = (Remote(host, folder, env=env, **network) for host in hosts[1:])
        all_see_all(self.a, self.b, self.c)
        self.total = 0

    def received(self):
        counts = self.b["counts"]
        return min(counts.get("a", 0), counts.get("c", 0))

    def start(self, count=COUNT):
        before, self.total, self.started = self.total, self.total + count, time.monotonic()
        for sender in (self.a, self.c):
            sender("stream", "b", count)
        wait_until(lambda: self.received() > before)

    def resumes(self):
        """Return a function that waits for both streams to move on from where they are now."""
        stuck_at = self.received()
        assert stuck_at < self.total, "the fault came too late to test anything"
        return lambda: wait_until(lambda: self.received() > stuck_at, 60)

    def finish(self, fault):
        wait_until(lambda: self.received() >= self.total, 600 if FULL else 100)
        assert self.b["counts"] == {"a": self.total, "c": self.total}
        assert self.b["disorder"] == self.a["failures"] == self.c["failures"] == []
        print(f"{fault}: in order and once, in {time.monotonic() - self.started:.1f} s")


def test_messages_arrive_in_order_and_once_through_loss_delay_and_a_freeze(lab, tmp_path):
    streams = Streams(lab, tmp_path)

    lab.lose(20)
    streams.start()
    streams.finish("20 % loss")
    lab.heal()

    with lab.delayed(streams.b.host, 2000):
        streams.start(COUNT if FULL else 1000)
        assert time.monotonic() - streams.started > 2, "the link was not delayed"
        streams.finish("2 s delay each way")

    streams.start()
    streams.b.process.send_signal(signal.SIGSTOP)
    time.sleep(3)
    assert streams.a["nodes"]["b"] == "silent"
    streams.b.process.send_signal(signal.SIGCONT)
    streams.finish("3 s freeze")


def test_a_request_that_expired_while_its_receiver_was_frozen_is_not_carried_out(lab, tmp_path):
    a, b = Remote(lab.host("a"), tmp_path), Remote(lab.host("b"), tmp_path)
    a("request", "b", "first")
    b.process.send_signal(signal.SIGSTOP)
    with pytest.raises(PuppetError):
        a("request", "b", "stale", timeout=0.5)
    a("send", "b", "patient")
    time.sleep(1)
    b.process.send_signal(signal.SIGCONT)
    a("request", "b", "last")
    assert b["heard"] == ["first", "patient", "last"]


@pytest.mark.parametrize("multicast", [True, False], ids=["multicast", "peers"])
def test_messages_outlast_a_long_cut_and_a_change_of_address(lab, tmp_path, multicast):
    streams = Streams(lab, tmp_path, multicast=multicast)

    streams.start()
    lab.cut(streams.b.host)
    time.sleep(CUT)
    assert streams.a["nodes"]["b"] == streams.b["nodes"]["a"] == "silent"
    resumed = streams.resumes()
    lab.heal()
    print(f"traffic resumed {resumed():.1f} s after a cut of {CUT} s")
    streams.finish("cut")

    streams.start()
    streams.b.host.move_to("10.77.0.99")
    time.sleep(0.1)
    print(f"traffic resumed {0.1 + streams.resumes()():.1f} s after the change of address")
    streams.finish("change of address")
    assert "talking from 10.77.0.99" in streams.b.log


def test_a_wall_clock_that_jumps_an_hour_either_way_changes_nothing(lab, tmp_path):
    library = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")
    need(library, "needs libfaketime")
    offset = tmp_path / "offset"

    def set_clocks(seconds):
        (draft := tmp_path / "draft").write_text(f"{seconds:+}")
        draft.replace(offset)

    set_clocks(0)
    faked = {
        "LD_PRELOAD": library[0],
        "FAKETIME_TIMESTAMP_FILE": str(offset),
        "FAKETIME_NO_CACHE": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        "FAKETIME_FORCE_MONOTONIC_FIX": "0",
    }
    streams = Streams(lab, tmp_path, env=faked)
    streams.a("own", "arm")
    for seconds in (3600, 0, -3600):
        streams.start(COUNT if FULL else 5000)
        set_clocks(seconds)
        assert streams.b["clock"] - time.time() == pytest.approx(seconds, abs=60)
        streams.finish(f"clock at {seconds:+} s")
        assert streams.b("hold", "a/arm", 20) > 0
    # libfaketime cannot make Cyclone oversleep as a real step back does, so look for the cure.
    wait_until(lambda: streams.b.log.count("talking from") >= 2)
    late = Remote(lab.host("d"), tmp_path)
    all_see_all(streams.a, streams.b, streams.c, late)
    assert streams.b["dropped"] == streams.a["dropped"] == {}
