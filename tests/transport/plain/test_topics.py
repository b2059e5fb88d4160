"""Plain topics between Cordee's own nodes."""

import subprocess
import sys
from dataclasses import dataclass

import pytest
from cyclonedds._clayer import ddspy_write
from cyclonedds.idl import IdlEnum, IdlStruct, IdlUnion, make_idl_struct
from cyclonedds.idl.types import array, case, int8, sequence, uint8
from cyclonedds.qos import Policy, Qos

import cordee
from cordee.console.all_topics import all_topics
from cordee.console.events import from_sample
from tests.helpers import nodes, simulated, until
from tests.transport.plain.cyclone_peer import Image, Pose

pytestmark = pytest.mark.usefixtures("island")


async def test_read_leaves_the_last_of_each_key_and_take_removes_them():
    async with nodes("lab", "a", "b") as (a, b):
        for x in range(4):
            for robot in "pq":
                await a.dds.publish("poses", Pose(robot, x), partition=["s.a", "t"], history=3)
        async with b.dds.subscribe("poses", Pose, partition="s.?", history=2) as poses:
            await until(lambda: sum(each.value.x == 3 for each in poses.read()) == 2)
            expected = [("p", 2), ("p", 3), ("q", 2), ("q", 3)]
            assert sorted((each.key, each.value.x) for each in poses.read()) == expected
            assert {(each.partition, each.source) for each in poses.take()} == {("s.a", "dds:a")}
            assert poses.read() == []


async def test_the_first_and_last_samples_of_a_short_lived_publisher_arrive():
    async with cordee.Node("b", "lab") as b, b.dds.subscribe("x", Pose, reliable=True) as poses:
        async with cordee.Node("a", "lab") as a:
            for x in range(20):
                await a.dds.publish("x", Pose("a", x))
        assert [(await poses.next(5)).value.x for _ in range(20)] == list(range(20))


async def test_a_bad_sample_takes_no_other_with_it():
    async with cordee.Node("a", "lab") as a, a.dds.subscribe("poses", Pose) as poses:
        await a.dds.publish("poses", Pose("good", 1))
        [writer] = a.dds._session._writers.values()
        not_utf_8 = Pose("bad!", 2).serialize().replace(b"bad!", b"\xff\xfe\xfd\xfc")
        assert ddspy_write(writer._entity._ref, not_utf_8) == 0
        await a.dds.publish("poses", Pose("good", 3))
        assert [(await poses.next(5)).value.x for _ in range(2)] == [1, 3]
        await until(lambda: poses.missed == 1)


async def test_each_mismatch_is_named_on_both_sides(caplog):
    other_pose = make_idl_struct("Pose", "lab::Pose", {"x": str})
    other_image = make_idl_struct("Image", "lab::Image", {"width": uint8, "height": float})
    async with nodes("lab", "a", "b") as (a, b):
        await a.dds.publish("quick", Pose("a", 1), reliable=False)
        await a.dds.publish("pose", Pose("a", 1), history=1)
        await a.dds.publish("image", Image([1] * 40), history=1)
        deadline = {"qos": Qos(Policy.Deadline(10**8))}
        for topic, kind, options, said in (
            ("quick", Pose, {"reliable": True}, "reliability: the publisher offers BestEffort"),
            ("quick", Pose, {"history": 1, "reliable": False}, "durability: .* offers Volatile"),
            ("quick", Pose, deadline, "deadline: .* offers none, .* asks for 0.1 s"),
            ("pose", other_pose, {}, "{x: str}, and theirs is lab::Pose {robot: str, x: float64}"),
            ("image", other_image, {"history": 1}, r"theirs is .*pixels: sequence\[uint8\]"),
        ):
            async with b.dds.subscribe(topic, kind, **options) as samples:
                await until(lambda: samples.mismatches and a.dds.mismatches)
                with pytest.raises(TimeoutError, match=f'dds:a of "{topic}" .*{said}'):
                    await samples.next(0.01)
                assert samples.mismatches[0] in caplog.text
                assert f'the subscriber dds:b of "{topic}"' in a.dds.mismatches[0]
            await until(lambda: not a.dds.mismatches)


class Mode(IdlEnum, typename="lab::Mode"):
    IDLE = 0
    BUSY = 1


class Reading(IdlUnion, discriminator=Mode, typename="lab::Reading"):
    level: case[Mode.BUSY, float]


@dataclass
class Report(IdlStruct, typename="lab::Report"):
    mode: Mode
    reading: Reading
    path: sequence[Pose]
    signs: array[int8, 2]


async def test_the_tools_discover_a_nested_type_and_let_no_plain_sample_pass_for_a_sealed_one():
    async with nodes("lab", "a", "b") as (a, b):
        report = Report(Mode.BUSY, Reading(level=0.5), [Pose("a", 1)], [-1, 1])
        for topic in ("world.pose", "cordee.console.halt", "reports"):
            await a.dds.publish(topic, report, history=1)
        async with all_topics(b, "*") as found:
            await until(found.read)
            [event] = [from_sample(each, 0) for each in found.take()]
    assert (event.topic, event.source) == ("reports", "dds:a")
    assert event.value == {
        "mode": "BUSY",
        "reading": {"discriminator": "BUSY", "value": 0.5},
        "path": [{"robot": "a", "x": 1}],
        "signs": [-1, 1],
    }


async def test_what_dds_cannot_carry_is_refused():
    async with cordee.Node("a", "lab") as a:
        await a.dds.publish("poses", Pose("a", 1), history=1)
        for topic, value, options, said in (
            ("a b", Pose("a", 1), {}, "not a DDS topic"),
            ("x", {"x": 1}, {}, "not an IDL type"),
            ("x", Pose("a", "far"), {"history": 1}, "does not fit Pose"),
            ("y", make_idl_struct("B", "B", {"b": bytes})(b""), {}, "sequence.byte"),
            ("x", Pose("a", 1), {"history": -1}, "history must be"),
            ("x", Pose("a", 1), {"partition": 7}, "a partition is"),
            ("x", Pose("a", 1), {"qos": "fast"}, "qos must be"),
            ("poses", Pose("a", 1), {"history": 2}, "first sample's QoS"),
            ("poses", Image([]), {"history": 1}, "first sample's type"),
        ):
            with pytest.raises(cordee.InputError, match=said):
                await a.dds.publish(topic, value, **options)
        samples = await a.dds.subscribe("silent", Pose).__aenter__()
    assert [each async for each in samples] == []
    with pytest.raises(cordee.CordeeError, match="closed"):
        await a.dds.publish("poses", Pose("a", 1), history=1)


@simulated
async def test_a_simulated_node_says_that_it_has_no_dds(sim):
    with pytest.raises(cordee.CordeeError, match="simulated node"):
        (await sim.start("a")).dds.subscribe("poses")


def test_without_cyclonedds_only_its_use_is_an_error():
    program = """
import sys
sys.modules["cyclonedds"] = None
import cordee.cli.topic, cordee.console.watch
from cordee.transport import DdsTopics, Network
dds = DdsTopics("a", Network(), 0.1)
dds._move(("127.0.0.1",), ())
assert not dds.available
dds.subscribe("poses")
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "CordeeError: node.dds needs cyclonedds" in done.stderr
