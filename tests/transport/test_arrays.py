from dataclasses import dataclass

import msgspec
import numpy as np
import pytest
from numpy.typing import NDArray

import cordee
from cordee.console.events import as_json
from cordee.transport.topics import values
from tests.helpers import simulated

POINTS = np.dtype([("xyz", "<f4", (3,)), ("ring", ">u2")])
ARRAYS = [
    np.arange(2400, dtype="uint8").reshape(20, 40, 3),
    np.arange(-900, 900, dtype=">i2").reshape(3, 600).T,
    np.linspace(-1, 1, 4000, dtype="float32")[::2],
    np.arange(2000, dtype="uint64") << 53,
    np.eye(3, dtype=bool),
    np.zeros((0, 4), "float16"),
]


@dataclass
class Scan:
    ranges: NDArray[np.float32]
    image: np.ndarray | None
    pose: tuple[float, float]
    path: list[list[int]]


@dataclass
class OldScan:
    ranges: list[float]


def same(one, other):
    return (one.dtype, one.shape, one.tobytes()) == (other.dtype, other.shape, other.tobytes())


@pytest.mark.parametrize("reader", ["a", "b"])
@simulated
async def test_arrays_come_back_with_dtype_and_shape_and_are_the_readers_own(sim, reader):
    nodes = {name: await sim.start(name) for name in "ab"}
    async with nodes[reader].subscribe("x") as samples:
        for array in (*ARRAYS, np.ones(5, POINTS), np.ones(2, complex)):
            await nodes["a"].publish("x", {"in": [array]})
            [got] = (await samples.next()).value["in"]
            assert same(got, array) and got.flags.writeable and got.flags.aligned
        for value, plain in ((np.float32(0.5), 0.5), (np.array(["a"]), ["a"]), (np.array(3), 3)):
            await nodes["a"].publish("x", value)
            got = (await samples.next()).value
            assert (got, type(got)) == (plain, type(plain))


@simulated
async def test_a_dataclass_gets_arrays_or_lists_as_its_fields_say(sim):
    a, b = await sim.start("a"), await sim.start("b")
    async with b.subscribe("scan", type=Scan) as new, b.subscribe("scan", type=OldScan) as old:
        await a.publish(
            "scan", Scan(ARRAYS[2], ARRAYS[0], np.array([1.0, 2]), np.eye(2, dtype=int))
        )
        await a.publish("scan", Scan("far", None, (0, 0), []))
        await a.publish("scan", Scan([1, 2], None, (0, 0), []))
        scan = (await new.next()).value
        assert same(scan.ranges, ARRAYS[2]) and same(scan.image, ARRAYS[0])
        assert (scan.pose, scan.path) == ((1, 2), [[1, 0], [0, 1]])
        assert same((await new.next()).value.ranges, np.array([1, 2], "float32"))
        assert (await old.next()).value == OldScan(ARRAYS[2].tolist())
        assert new.missed == 1
    await a.world.put("grid", "g", ARRAYS[0])
    assert (await b.world.get("grid", "g")).value == ARRAYS[0].tolist()
    assert same((await b.world.get("grid", "g", type=np.ndarray)).value, ARRAYS[0])


def test_code_that_expects_lists_can_compare_and_test_an_array():
    value = values.decoder(None)(values.encode_value(np.array([[1, 2], [3, 4]])))
    assert value and value == [[1, 2], [3, 4]] and value[0] != [1, 3]
    assert (value == np.array([[1, 0], [0, 4]])).tolist() == [[True, False], [False, True]]
    assert (type(value * 2), type(value.sum())) == (np.ndarray, np.int64)
    assert as_json(value) == b"[[1,2],[3,4]]"


@pytest.mark.parametrize("array", ARRAYS)
def test_the_first_release_gets_the_lists_that_it_always_got(array):
    data = values.without_arrays(values.encode_value({"a": array}))
    assert msgspec.msgpack.decode(data) == {"a": array.tolist()}


@pytest.mark.parametrize("header", [("O", [1]), ("<f8", [2]), ("x", [1]), ("u1", [0, 1 << 40]), 7])
def test_a_forged_array_is_refused(header):
    head = msgspec.msgpack.encode(header)
    data = b"nda1" + len(head).to_bytes(4, "little") + head + bytes(8)
    with pytest.raises(values.BAD_VALUE):
        values.decode_plain(msgspec.msgpack.encode(msgspec.msgpack.Ext(78, data)))


@simulated
async def test_an_image_costs_its_bytes(sim):
    a = await sim.start("a")
    depth = np.ones((1080, 1920), "float32")
    await a.publish("depth", depth)
    assert len(values.encode_value(depth)) < depth.nbytes + 50
    with pytest.raises(cordee.InputError, match="24,883,200 bytes"):
        await a.publish("depth", np.empty((1080, 1920, 3), "float32"))
    assert set(msgspec.json.decode(as_json(depth))) == {"dtype", "shape", "data"}


@pytest.mark.parametrize(
    ("dtype", "sent"),
    [
        (np.uint8, [300]),
        (np.uint8, [-1]),
        (np.int32, [0.5]),
        (np.float32, [1e300]),
        (np.float32, [1j]),
    ],
)
def test_values_that_another_dtype_would_change_do_not_fit_it(dtype, sent):
    with pytest.raises(values.BAD_VALUE, match="do not fit"):
        values.decoder(NDArray[dtype])(values.encode_value(np.array(sent)))
    assert values.decoder(NDArray[dtype])(values.encode_value(np.array([2.0]))).dtype == dtype


def test_an_image_is_compared_with_a_colour_pixel_by_pixel():
    image = values.decoder(None)(values.encode_value(np.array([[[9, 0, 0], [0, 0, 0]]])))
    assert (image == [9, 0, 0]).all(-1).tolist() == [[True, False]]
    assert (image != [9, 0, 0]).sum() == 1


@simulated
async def test_a_subscription_of_the_wrong_type_says_why_nothing_comes(sim, caplog):
    a = await sim.start("a")
    async with a.subscribe("scan", type=OldScan) as scans:
        for _ in range(3):
            await a.publish("scan", {"far": 1})
        with pytest.raises(TimeoutError, match="scan from a does not fit.*ranges"):
            await scans.next(timeout=1)
    assert caplog.text.count("does not fit") == 1
