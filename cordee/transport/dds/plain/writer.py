"""The writer of one plain topic and partition, which outlives a move to another address."""

import asyncio
import ctypes
import time
from collections import OrderedDict, deque
from typing import Any

from cyclonedds._clayer import ddspy_write_ts
from cyclonedds.core import DDSException, Entity

from cordee.errors import CordeeError
from cordee.transport.dds.plain.matching import Matching
from cordee.transport.dds.plain.participant import PlainParticipant
from cordee.transport.dds.plain.qos import Settings
from cordee.transport.dds.plain.values import key_of, to_cdr

_MAX_KEPT = 64 << 20
_SAMPLE_COST = 200
_RETRY_INTERVAL = 0.005
_wait_for_acks = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_int32, ctypes.c_int64)(
    ("dds_wait_for_acks", Entity._dll_handle)
)


class Writer:
    def __init__(self, topic: str, kind: Any, settings: Settings) -> None:
        self.topic = topic
        self.kind = kind
        self.settings = settings
        self.made_at = asyncio.get_running_loop().time()
        self.has_written = False
        self._kept: OrderedDict[str, deque[tuple[bytes, int]]] = OrderedDict()
        self._kept_size = 0
        self._turns = asyncio.Lock()
        self._entity: Any = None

    def open(self, participant: PlainParticipant) -> None:
        """Make the DDS writer, and give it the history that an earlier one had."""
        self._entity = participant.writer(self.topic, self.kind, self.settings.for_writer())
        self.matching = Matching(participant, self._entity, self.topic, self.settings.partitions)
        for samples in self._kept.values():
            for data, stamp in samples:
                ddspy_write_ts(self._entity._ref, data, stamp)

    async def write(self, value: Any, timeout: float) -> None:
        """Only a writer that keeps all its samples can be full. It then waits without blocking."""
        data, stamp = to_cdr(value, self._entity._use_version_2), time.time_ns()
        if self._turns.locked() or not self._try(data, stamp):
            try:
                async with asyncio.timeout(timeout), self._turns:
                    while not self._try(data, stamp):
                        await asyncio.sleep(_RETRY_INTERVAL)
            except TimeoutError:
                said = f'a subscriber of "{self.topic}" has taken nothing for {timeout:g} s.'
                raise TimeoutError(said) from None
        self.has_written = True
        if self.settings.history:
            self._keep(key_of(value), data, stamp)

    def _try(self, data: bytes, stamp: int) -> bool:
        code = ddspy_write_ts(self._entity._ref, data, stamp)
        if code in (DDSException.DDS_RETCODE_TIMEOUT, DDSException.DDS_RETCODE_OUT_OF_RESOURCES):
            return False
        if code < 0:
            raise CordeeError(f'cannot publish on "{self.topic}": {DDSException(code, "")}')
        return True

    def _keep(self, key: str, data: bytes, stamp: int) -> None:
        samples = self._kept[key] = self._kept.pop(key, deque())
        samples.append((data, stamp))
        self._kept_size += len(data) + _SAMPLE_COST
        gone = [samples.popleft()] if len(samples) > self.settings.history else []
        if self._kept_size > _MAX_KEPT:
            oldest = next(iter(self._kept))
            gone += (
                self._kept.pop(oldest) if oldest != key or len(samples) < 2 else [samples.popleft()]
            )
        self._kept_size -= sum(len(each) + _SAMPLE_COST for each, _ in gone)

    def settled(self) -> bool:
        """Whether every reliable subscriber has confirmed all that was written."""
        return bool(_wait_for_acks(self._entity._ref, 0) != DDSException.DDS_RETCODE_TIMEOUT)
