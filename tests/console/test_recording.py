import asyncio
import errno
import io
import json
import os

import pytest
from mcap.reader import make_reader
from mcap.writer import Writer

from cordee.console import recorder as recording
from cordee.console.events import MESSAGES, STATE, Event
from cordee.console.player import Player
from cordee.console.recorder import Recorder
from cordee.console.recording_reader import RecordingReader
from cordee.errors import CordeeError, InputError

START = 1_800_000_000.0


def read(data):
    """Every pose's x, as the mcap library reads a file by default."""
    messages = make_reader(io.BytesIO(data), validate_crcs=True).iter_messages("world.pose")
    return [json.loads(message.data)["value"]["x"] for _, _, message in messages]


async def record(path, seconds, monkeypatch):
    """A rover that drives a metre a second, with a chunk for each second."""
    monkeypatch.setattr(recording, "_FLUSH_EVERY", 0)
    monkeypatch.setattr(os, "fdatasync", lambda descriptor: None)
    now, started = START, asyncio.Event()
    recorder = Recorder("lab", lambda: now)
    recorder.write(Event(now, STATE + "site", "", "recorder", {"places": {}}))
    saving = asyncio.create_task(recorder.save_to(path, None, started.set))
    await started.wait()
    for x in range(seconds):
        now, size = START + x, path.stat().st_size
        recorder.write(Event(now, "world.pose", "rover", "rover", {"x": x}))
        recorder.write(Event(now, STATE + "locks", "door", "", "held" if 5 <= x < 100 else None))
        recorder.write(Event(now, MESSAGES, "", "rover", {"content": x}))
        while path.stat().st_size == size and not saving.done():
            await asyncio.sleep(0.001)
    saving.cancel()
    await asyncio.wait([saving])
    return saving


async def test_the_mcap_library_reads_a_recording_by_its_index(tmp_path, monkeypatch):
    await record(tmp_path / "a.mcap", 5, monkeypatch)
    data = (tmp_path / "a.mcap").read_bytes()
    assert read(data) == [0, 1, 2, 3, 4]
    assert make_reader(io.BytesIO(data)).get_summary().chunk_indexes


async def test_the_file_is_whole_between_any_two_writes(tmp_path, monkeypatch):
    path, seen, write = tmp_path / "a.mcap", [], os.pwrite

    def watched(descriptor, data, offset):
        # A batch is torn in two, as a kill may tear it.
        done = write(descriptor, data[: max(len(data) // 2, 60)], offset)
        seen.append(path.read_bytes())
        return done

    monkeypatch.setattr(os, "pwrite", watched)
    await record(path, 6, monkeypatch)
    begun = [data for data in seen if len(data) > len(seen[0])]
    poses = [read(data) for data in begun]
    assert poses == sorted(poses) and poses[-1] == [0, 1, 2, 3, 4, 5] and len(poses) > 20
    with pytest.raises(Exception):  # noqa: B017
        read(begun[-1][:-20])


async def test_a_full_disk_ends_the_recording_and_spoils_nothing(tmp_path, monkeypatch):
    path, write = tmp_path / "a.mcap", os.pwrite

    def limited(descriptor, data, offset):
        if offset > 2000 and len(data) > 60:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(descriptor, data, offset)

    monkeypatch.setattr(os, "pwrite", limited)
    saving = await record(path, 10, monkeypatch)
    with pytest.raises(CordeeError, match="No space left"):
        saving.result()
    assert read(path.read_bytes())[:2] == [0, 1]


async def test_a_recording_replaces_no_file(tmp_path):
    (path := tmp_path / "a.mcap").write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        await Recorder("lab", lambda: START).save_to(path, 1, print)
    assert path.read_text() == "mine"


async def test_a_replay_shows_each_moment_as_it_was_in_any_order(tmp_path, monkeypatch):
    await record(tmp_path / "a.mcap", 200, monkeypatch)
    player = Player(RecordingReader(tmp_path / "a.mcap"))
    for second in (0, 150, 3, 4, 60, 199, 99, 100):
        await player.move(START + second + 0.5)
        values = player.view_model.values
        assert values("pose") == {"rover": {"x": second}}
        assert values("locks") == ({"door": "held"} if 5 <= second < 100 else {})
        assert values("site") == {"": {"places": {}}}
        contents = [each["content"] for each in values("messages").values()]
        assert contents == list(range(contents[0], second + 1))
        assert contents[0] <= max(0, second - 29)


async def test_a_damaged_recording_is_shown_up_to_the_damage(tmp_path, monkeypatch):
    await record(path := tmp_path / "a.mcap", 20, monkeypatch)
    data = path.read_bytes()
    for cut in range(len(data) // 4, len(data) // 2, 53):
        for damaged in (data[:cut], data[:cut] + b"\xff" * 200 + data[cut + 200 :]):
            path.write_bytes(damaged)
            reader = RecordingReader(path)
            assert not reader.whole and START < reader.end < START + 19
            assert (await Player(reader).move(reader.end)).position == reader.end


@pytest.mark.parametrize(
    ("metadata", "said"), [(None, "not made by"), ({"version": "2", "fleet": "a"}, "Upgrade")]
)
def test_a_foreign_or_later_recording_is_refused_by_name(tmp_path, metadata, said):
    writer = Writer(str(path := tmp_path / "a.mcap"))
    writer.start()
    if metadata:
        writer.add_metadata("cordee", metadata)
    writer.finish()
    with pytest.raises(InputError, match=rf"a\.mcap: .*{said}"):
        RecordingReader(path)
