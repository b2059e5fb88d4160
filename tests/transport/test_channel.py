import heapq
import itertools
import math
import random

import pytest

from cordee.transport.channel import Channel, ChannelRecord, RecordKind
from cordee.transport.channel.records import URGENT

MTU = 1200


class Link:
    """Two channels on a seeded network. Their clocks are far apart."""

    def __init__(self, seed=0, loss=0.0, delay=0.001, jitter=0.0, bandwidth=math.inf):
        self.ends = (Channel(MTU), Channel(MTU))
        self.arrived, self.confirmed = [], []
        self.now = self.longest_queue = 0.0
        self.loss, self.delay, self.jitter, self.bandwidth = loss, delay, jitter, bandwidth
        self._random = random.Random(seed)
        self._flying, self._order, self._free_at = [], itertools.count(), [0.0, 0.0]

    def put(self, data, flow="f", lifetime=math.inf):
        record = ChannelRecord(1, flow, data, self.now, self.now + lifetime, self.confirmed.append)
        self.ends[0].flows.add(record)

    def run(self, seconds):
        end = self.now + seconds
        while self.now < end:
            for side, channel in enumerate(self.ends):
                for packet in channel.transmit(self.now + 5000 * side):
                    self._carry(side, packet)
            wakes = (self.ends[0].wake_at, self.ends[1].wake_at - 5000 + 1e-9)
            self.now = min(*wakes, self._flying[0][0] if self._flying else end, end)
            while self._flying and self._flying[0][0] <= self.now:
                _, _, side, packet = heapq.heappop(self._flying)
                for kind, data, _ in self.ends[side].receive(packet, self.now + 5000 * side):
                    (self.ends[side].on_pause if kind == RecordKind.PAUSE else self.arrived.append)(
                        data
                    )

    def _carry(self, side, packet):
        assert len(packet) <= MTU + 300
        self._free_at[side] = max(self._free_at[side], self.now) + len(packet) / self.bandwidth
        self.longest_queue = max(self.longest_queue, self._free_at[side] - self.now)
        for _ in range(2 if self.jitter and self._random.random() < 0.1 else 1):
            if self._random.random() >= self.loss:
                at = self._free_at[side] + self.delay + self._random.random() * self.jitter
                heapq.heappush(self._flying, (at, next(self._order), 1 - side, packet))


@pytest.mark.parametrize("seed", range(25))
def test_each_flow_arrives_whole_in_order_and_once_whatever_the_network_does(seed):
    chance = random.Random(seed)
    link = Link(seed, chance.choice([0, 0.2, 0.5]), chance.choice([0.001, 2]), chance.random())
    sent = {"a": [], "b": []}
    for _ in range(150):
        flow = chance.choice("ab")
        sent[flow].append(flow.encode() + chance.randbytes(chance.choice([5, 900, 9000])))
        link.put(sent[flow][-1], flow)
        link.run(chance.choice([0, 0.01, 0.5]))
    link.run(3000)
    for flow, records in sent.items():
        assert [data for data in link.arrived if data[:1] == flow.encode()] == records
    assert len(link.confirmed) == 150
    assert link.ends[0].idle
    assert link.ends[0].wake_at == link.ends[1].wake_at == math.inf


def test_what_expired_during_a_cut_is_never_delivered_after_it():
    link = Link(bandwidth=1e6)
    link.put(bytes(500_000), lifetime=5)
    link.run(0.05)
    link.loss = 1
    link.put(b"stale", "other", lifetime=5)
    link.put(b"fresh")
    link.run(60)
    link.loss = 0
    link.run(5)
    assert link.arrived == [b"fresh"]
    assert [record.data for record in link.confirmed] == [b"fresh"]


def test_a_paused_flow_waits_while_others_pass_even_if_the_word_is_lost():
    link = Link(loss=0.5)
    link.ends[1].pause("stuck", True)
    link.run(30)
    link.put(b"held", "stuck")
    link.put(b"free")
    link.run(30)
    assert link.arrived == [b"free"]
    link.ends[1].pause("stuck", False)
    link.run(30)
    assert link.arrived == [b"free", b"held"]


def test_a_bulk_transfer_fills_a_slow_link_without_building_a_queue_on_it():
    link = Link(delay=0.005, bandwidth=1e6)
    link.put(bytes(16 << 20))
    link.run(10)
    link.put(b"lease", URGENT)
    link.run(0.2)
    assert link.arrived == [b"lease"]
    link.run(10)
    assert len(link.arrived) == 2
    assert link.longest_queue < 0.2


def test_the_window_opens_when_the_path_gets_long():
    link = Link()
    link.put(bytes(1 << 20))
    link.run(5)
    link.delay = 2
    link.put(bytes(8 << 20))
    link.run(60)
    assert len(link.arrived) == 2
