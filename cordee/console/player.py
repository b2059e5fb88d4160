"""Plays a recording into a view model. There is no node here, so nothing can reach a robot."""

import asyncio
from collections.abc import Iterator

import msgspec

from cordee.console.events import STATE, Event
from cordee.console.recording_reader import RecordingReader
from cordee.console.view_model import ViewModel

_TICK = 0.04
_BATCH = 2000
_LONGEST_RUN_UP = 60.0


class Playback(msgspec.Struct):
    """Times are in seconds since 1970. A `speed` of 0 is a pause."""

    file: str
    start: float
    end: float
    position: float
    speed: float
    whole: bool


class Player:
    """One playhead, which all pages on this console share."""

    def __init__(self, recording: RecordingReader) -> None:
        self._recording = recording
        self.position, self.speed = recording.start, 0.0
        self.view_model = ViewModel(lambda: self.position)
        self._turn = asyncio.Lock()
        self._events: Iterator[tuple[float, Event]] = recording.events_for(recording.start)
        self._next = next(self._events, None)

    @property
    def playback(self) -> Playback:
        recording = self._recording
        return Playback(
            recording.path.name,
            recording.start,
            recording.end,
            self.position,
            self.speed,
            recording.whole,
        )

    async def move(self, position: float | None = None, speed: float | None = None) -> Playback:
        async with self._turn:
            self.speed = self.speed if speed is None else speed
            if position is not None:
                position = min(max(position, self._recording.start), self._recording.end)
                if not 0 <= position - self.position <= _LONGEST_RUN_UP:
                    self._events = self._recording.events_for(position)
                    self._next = next(self._events, None)
                    self.view_model.clear()
            await self._play_to(self.position if position is None else position)
            return self.playback

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            before = loop.time()
            await asyncio.sleep(_TICK)
            async with self._turn:
                if self.speed:
                    passed = min(loop.time() - before, 1.0) * self.speed
                    await self._play_to(min(self.position + passed, self._recording.end))

    async def _play_to(self, position: float) -> None:
        played = 0
        while self._next and self._next[0] <= position:
            self.position, event = self._next
            self.view_model.apply(event)
            self._next = next(self._events, None)
            if (played := played + 1) % _BATCH == 0:
                self._tell()
                await asyncio.sleep(0)
        self.position = position
        if position >= self._recording.end:
            self.speed = 0.0
        self._tell()

    def _tell(self) -> None:
        self.view_model.apply(Event(self.position, STATE + "replay", "", "", self.playback))
