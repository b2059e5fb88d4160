import heapq
import itertools
import math
import random

import pytest

from cordee.transport.channel import MAX_BULK, Bulk, Channel, ChannelRecord, RecordKind
from cordee.transport.channel.records import URGENT

MTU = 1200


class Link:
    """Two channels on a seeded network. Their clocks are far apart."""

    def __init__(self, seed=0, loss=0.0, delay=0.001, jitter=0.0, bandwidth=math.inf, bulk=False):
        self.ends = (Channel(MTU), Channel(MTU))
        self.ends[0].max_bulk = MAX_BULK if bulk else None
        self.sizes, self.passes_fragments = [], True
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
                head, bulk = packet
                now = self.now + 5000 * side
                for kind, data, _ in self.ends[side].receive(head, now, bulk=bulk):
                    (self.ends[side].on_pause if kind == RecordKind.PAUSE else self.arrived.append)(
                        data
                    )

    def _carry(self, side, packet):
        """A large packet crosses in fragments, and is lost with any of them."""
        if isinstance(packet, Bulk):
            packet = (packet.head, memoryview(packet.data)[packet.start : packet.end])
        else:
            assert len(packet) <= MTU + 300
            packet = (packet, None)
        self.sizes.append(size := len(packet[0]) + len(packet[1] or b""))
        fragments = math.ceil(size / (MTU + 300))
        passing = (1 - self.loss) ** fragments if self.passes_fragments or fragments == 1 else 0
        self._free_at[side] = max(self._free_at[side], self.now) + size / self.bandwidth
        self.longest_queue = max(self.longest_queue, self._free_at[side] - self.now)
        for _ in range(2 if self.jitter and self._random.random() < 0.1 else 1):
            if self._random.random() < passing:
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


@pytest.mark.parametrize("bulk", [False, True])
def test_a_bulk_transfer_fills_a_slow_link_without_building_a_queue_on_it(bulk):
    link = Link(delay=0.005, bandwidth=1e6, bulk=bulk)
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


def time_to_carry(link, data):
    began, before = link.now, len(link.arrived)
    link.put(data)
    while len(link.arrived) == before and link.now < began + 600:
        link.run(0.02)
    assert link.arrived[before:] == [data]
    return link.now - began


def test_packets_grow_on_a_clean_link():
    link = Link(bulk=True)
    time_to_carry(link, bytes(8 << 20))
    link.sizes.clear()
    time_to_carry(link, bytes(10 * MAX_BULK))
    assert sum(size > 100 for size in link.sizes) == 10


@pytest.mark.parametrize("fault", [0.01, 0.05, 0.2, "no fragments"])
def test_a_link_that_turns_bad_is_about_as_fast_as_with_small_packets_alone(fault):
    data, times = random.Random(0).randbytes(3 << 20), []
    for bulk in (False, True):
        link = Link(delay=0.002, bandwidth=1e7, bulk=bulk)
        time_to_carry(link, bytes(5 << 20))
        link.loss, link.passes_fragments = (0, False) if isinstance(fault, str) else (fault, True)
        time_to_carry(link, data)
        times.append(time_to_carry(link, data))
    assert times[1] < 1.3 * times[0]


@pytest.mark.parametrize("seed", range(12))
def test_bulk_packets_that_are_late_lost_or_repeated_spoil_nothing(seed):
    chance = random.Random(seed)
    link = Link(seed, bulk=True)
    time_to_carry(link, bytes(4 << 20))
    sent = [chance.randbytes(chance.choice([5, 3000, 70_000, 400_000])) for _ in range(20)]
    for data in sent:
        link.loss, link.jitter = chance.choice([0, 0, 0.002]), chance.choice([0, 0.01, 0.2])
        link.put(data)
        link.run(chance.choice([0, 0.05]))
    link.run(600)
    assert link.arrived[1:] == sent
    assert link.ends[0].idle and not link.ends[1]._intake._early
