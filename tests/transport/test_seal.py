import pytest

from cordee.errors import InputError
from cordee.transport.keys import create_key_file, read_key_file
from cordee.transport.seal import PACKET, Rejected, Sealer

OLD, NEW = b"o" * 32, b"n" * 32


def sealer(name, keys=(OLD,), fleet="lab", run=b"1"):
    return Sealer(fleet, name, (name.encode() + run).ljust(16), keys)


def reason(receiver, frame):
    with pytest.raises(Rejected) as rejected:
        receiver.open(frame)
    return rejected.value.reason


def test_no_bit_of_a_frame_can_be_changed():
    a, b = sealer("a"), sealer("b")
    for frame in (a.seal(PACKET, 1, b.incarnation, b"drive"), a.seal_heartbeat(b"drive")):
        assert b"drive" not in frame
        for bit in range(8 * len(frame)):
            reason(b, (int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame)))
        assert b.open(frame).payload == b"drive"


def test_a_frame_opens_once_in_any_order_and_only_for_the_run_that_it_was_made_for():
    a, b = sealer("a"), sealer("b")
    frames = [a.seal(PACKET, 1, b.incarnation, b"%d" % n) for n in range(2000)]
    assert [b.open(frames[n]).payload for n in (5, 0, 3, 1999)] == [b"5", b"0", b"3", b"1999"]
    assert {reason(b, frames[n]) for n in (5, 0, 1999, 4)} == {"replayed"}
    assert reason(sealer("b", run=b"2"), frames[7]) == "not_authentic"
    assert reason(a, a.seal_heartbeat(b"")) == "replayed"


def test_another_key_or_another_fleet_opens_nothing():
    frame = sealer("a").seal_heartbeat(b"hello")
    assert reason(sealer("b", [NEW]), frame) == "wrong_key"
    assert reason(sealer("b", fleet="other"), frame) == "wrong_key"


def test_no_nonce_is_used_twice_across_streams_and_changes_of_key():
    a = sealer("a")
    frames = []
    for keys in ([OLD], [NEW], [OLD]):
        a.set_keys(keys)
        frames += [a.seal_heartbeat(b""), *(a.seal(PACKET, n, b"", b"") for n in (1, 2, 1))]
    assert len({frame[22:34] for frame in frames}) == len(frames)


def test_the_newest_key_that_all_neighbours_have_is_used():
    a, behind, ahead = sealer("a", [NEW, OLD]), sealer("b"), sealer("c", [NEW])
    a.agree_with([behind.key_ids])
    assert behind.open(a.seal_heartbeat(b"x")).payload == b"x"
    a.agree_with([behind.key_ids, ahead.key_ids])
    assert ahead.open(a.seal_heartbeat(b"y")).payload == b"y"


def test_a_key_file_is_private_and_is_never_overwritten(tmp_path):
    create_key_file(path := tmp_path / "fleet.key")
    keys = read_key_file(path)
    assert path.stat().st_mode & 0o077 == 0
    with pytest.raises(FileExistsError):
        create_key_file(path)
    path.write_text(path.read_text().upper().replace("\n", " \r\n"), encoding="utf-16")
    assert read_key_file(path) == keys
    assert [each.name for each in tmp_path.iterdir()] == ["fleet.key"]


@pytest.mark.parametrize(
    ("text", "said"),
    [("", "holds 0 keys"), ("#\nhunter2", "line 2: expected"), ("cordee-key-2:00", "version 2")],
)
def test_a_bad_key_file_is_explained_without_showing_its_content(tmp_path, text, said):
    (path := tmp_path / "fleet.key").write_text(text)
    with pytest.raises(InputError, match=said) as error:
        read_key_file(path)
    assert "hunter2" not in str(error.value)
