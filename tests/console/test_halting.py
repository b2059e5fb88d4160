"""No reason, however malformed, keeps a halt from happening."""

import asyncio
import contextlib
import json
import socket

import pytest

import cordee
from cordee.planning.execution.halt import Halt
from tests.console.browsing import Console
from tests.fleets import Folder, eventually
from tests.helpers import simulated

BODIES = {
    "long": (json.dumps({"reason": "x" * 201}).encode(), "x" * 200),
    "null": (b'{"reason": null}', ""),
    "number": (b'{"reason": 7}', "7"),
    "huge number": (b"9" * 5000, "9" * 200),
    "list": (b'["smoke"]', "['smoke']"),
    "not JSON": (b"smoke!", "smoke!"),
    "not UTF-8": (b'{"reason": "K\xfcche"}', "K\ufffdche"),
    "surrogate": (rb'{"reason": "a\ud800b"}', "a b"),
    "control": (b'{"reason": "a\n\\u001bb"}', "a  b"),
    "empty": (b"", ""),
    "unknown key": (b'{"reason": "smoke", "why": 1}', "smoke"),
    "nested": (b"[" * 50_000, "[" * 200),
    "oversized": (b"x" * (3 << 20), "x" * 200),
}


@pytest.fixture(scope="module")
def console(tmp_path_factory):
    with contextlib.closing(Folder(tmp_path_factory.mktemp("halting") / "lab")) as folder:
        yield Console(folder, "console")


def halts(console):
    return [order["reason"] for order in console.table("halt")[""]["orders"]]


def post(console, body, header="Content-Type: application/json", missing=0):
    """The status of a halt that is sent after a release, and lacks `missing` bytes of its body."""
    console.do("halt/release", {"confirm": True})
    eventually(lambda: not halts(console))
    head = (
        f"POST /api/halt HTTP/1.1\r\nHost: 127.0.0.1\r\nAuthorization: Bearer {console.token}\r\n"
        f"{header}\r\nContent-Length: {len(body) + missing}\r\n\r\n"
    )
    with socket.create_connection(("127.0.0.1", console.port), timeout=20) as connection:
        connection.sendall(head.encode() + body)
        with connection.makefile("rb") as answer:
            return int(answer.readline().split()[1])


@pytest.mark.parametrize("case", BODIES)
def test_the_console_halts_whatever_the_body_is(console, case):
    body, reason = BODIES[case]
    assert (post(console, body), halts(console)) == (200, [reason])
    assert console.call("state/actions")[0] == 200


@pytest.mark.parametrize(
    "how",
    [
        {"header": "Content-Type: application/x-www-form-urlencoded; charset=none"},
        {"header": "Content-Encoding: gzip"},
        {"missing": 10},
    ],
    ids=["type", "encoding", "stalled"],
)
def test_the_console_halts_however_the_body_comes(console, how):
    assert (post(console, b"reason=smoke", **how), len(halts(console))) == (200, 1)


@pytest.mark.parametrize(
    ("text", "shown"),
    [("K\udcfcche", "K che"), ("a\x1b[2J\0\nb", "a [2J  b"), ("ü" * 10**6, "ü" * 200)],
    ids=["undecodable", "control", "huge"],
)
@simulated
async def test_a_halt_reaches_a_robot_whatever_its_reason_and_its_senders_name(sim, text, shown):
    robot, operator = Halt(await sim.start("robot")), Halt(await sim.start("operator"))
    operator.engage(text, text)
    await asyncio.sleep(1)
    assert [(each.by, each.reason) for each in robot.requests] == [(shown, shown)]


def test_the_command_halts_with_undecodable_bytes_in_its_reason(tmp_path):
    with contextlib.closing(Folder(tmp_path / "lab")) as folder:
        folder.environment |= {"PYTHONUTF8": "1"}
        assert ": K che" in folder.run("halt", "K\udcfcche").stdout
        assert "K che" in (folder.path / "state/halt.json").read_text()


async def test_a_node_starts_on_a_machine_with_an_undecodable_name(fleet, monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "b\udcfcro")
    async with cordee.Node("a", fleet) as node:
        assert node.directory.node("a").host == "b?ro"
