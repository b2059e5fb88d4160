"""A Zenoh session with one subscription, whose blocking calls are kept off the event loop."""

import asyncio
import atexit
import contextlib
import functools
import json
import logging
import random
import re
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from cordee.transport.zenoh.config import Settings

if TYPE_CHECKING:
    import zenoh

log = logging.getLogger("cordee")

_BACKLOG = 2048
_BATCH = 64
_QUICK_TRIES = 6
_RETRY_EVERY = 1.0
_CLOSE_TIMEOUT = 12.0


def open_session(settings: Settings) -> "zenoh.Session":
    """Blocks. Raises OSError with Zenoh's reason."""
    import zenoh

    try:
        return zenoh.open(zenoh.Config.from_json5(json.dumps(settings)))
    except zenoh.ZError as error:
        # Zenoh appends the place in its own source.
        raise OSError(re.sub(r" at \S+\.rs:\d+\.?", "", str(error))) from None


class Session:
    """Opens in the background, and tries until it is closed. Until then what is put is lost.

    Samples wait in Zenoh's own ring, so its threads never need the GIL. A thread of ours sleeps
    until the first comes, and the loop takes the rest itself. `purpose` completes "Zenoh cannot".
    The session waits for the one that it `replaces` to free its ports.
    """

    def __init__(
        self,
        settings: Callable[[], Settings],
        inbox: str,
        on_sample: Callable[[bytes, bytes], None],
        purpose: str,
        replaces: "Session | None" = None,
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._on_sample = on_sample
        self._zenoh: zenoh.Session | None = None
        self._publishers: dict[str, zenoh.Publisher] = {}
        self._guard = threading.Lock()
        self._in_zenoh = threading.Lock()
        self._closing = threading.Event()
        self._closed = threading.Event()
        self._drained = threading.Semaphore(0)
        atexit.register(self._before_exit)
        after = replaces and replaces._closed
        arguments = (settings, inbox, purpose, after)
        threading.Thread(target=self._run, args=arguments, name="cordee-zenoh", daemon=True).start()

    def put(self, key: str, frame: bytes, attachment: bytes | None) -> None:
        """Send to the other sessions whose inboxes match `key`. A full link drops the frame."""
        publisher = self._publishers.get(key)
        if publisher is None:
            if self._zenoh is None:
                return
            publisher = self._publishers[key] = _publisher(self._zenoh, key)
        publisher.put(frame, attachment=attachment)

    def forget(self, key: str) -> None:
        self._publishers.pop(key, None)

    def close(self) -> None:
        """Returns at once. What was put still leaves, unless Zenoh gives up on it."""
        if shut := self._detach():
            threading.Thread(target=shut, daemon=False).start()

    def _detach(self) -> Callable[[], None] | None:
        """Stop using the session. If it was open, return the blocking call that closes it."""
        with self._guard:
            self._closing.set()
            session, self._zenoh = self._zenoh, None
        self._drained.release()
        publishers, self._publishers = self._publishers, {}
        return session and functools.partial(self._shut, session, publishers)

    def _shut(self, session: "zenoh.Session", publishers: dict[str, "zenoh.Publisher"]) -> None:
        import zenoh

        with contextlib.suppress(zenoh.ZError):
            session.close()  # type: ignore[no-untyped-call]
        publishers.clear()
        self._closed.set()

    def _before_exit(self) -> None:
        """A thread that returns from Zenoh while Python shuts down would abort the process."""
        if shut := self._detach():
            shut()
        self._in_zenoh.acquire(timeout=_CLOSE_TIMEOUT)

    def _run(
        self,
        settings: Callable[[], Settings],
        inbox: str,
        purpose: str,
        after: threading.Event | None,
    ) -> None:
        if after is not None:
            after.wait(_CLOSE_TIMEOUT)
        failures = 0
        while not self._closing.is_set():
            try:
                chosen = settings()
                with self._in_zenoh:
                    if not self._closing.is_set():
                        self._serve(open_session(chosen), inbox)
            except (OSError, UnicodeError) as error:
                # The first few are no news: nodes that start together may choose the same port.
                if (failures := failures + 1) == _QUICK_TRIES:
                    log.warning("Zenoh cannot %s, and we keep trying: %s", purpose, error)
                quick = failures < _QUICK_TRIES
                self._closing.wait(random.uniform(0, 0.1) if quick else _RETRY_EVERY)
        self._closed.set()
        atexit.unregister(self._before_exit)

    def _serve(self, session: "zenoh.Session", inbox: str) -> None:
        """Wake the loop for what comes to `inbox`, until the session is closed."""
        import zenoh

        subscriber = session.declare_subscriber(inbox, zenoh.handlers.RingChannel(_BACKLOG))
        with self._guard:
            wanted = not self._closing.is_set()
            self._zenoh = session if wanted else None
        if not wanted:
            self._shut(session, {})
        # The ring ends with the session. A loop that was closed first raises RuntimeError.
        with contextlib.suppress(zenoh.ZError, RuntimeError):
            ring = subscriber.handler
            while not self._closing.is_set():
                self._loop.call_soon_threadsafe(self._drain, ring, ring.recv())
                self._drained.acquire()
        # Dropping the subscriber sooner would tell the others, and wait for a stalled link.
        self._closed.wait()

    def _drain(self, ring: Any, sample: "zenoh.Sample | None") -> None:
        again = False
        try:
            for _ in range(_BATCH):
                if sample is None or self._zenoh is None:
                    return
                attached = sample.attachment
                self._on_sample(sample.payload.to_bytes(), attached.to_bytes() if attached else b"")
                sample = self._zenoh and ring.try_recv()
            again = True
            self._loop.call_soon(self._drain, ring, sample)
        finally:
            if not again:
                self._drained.release()


def _publisher(session: "zenoh.Session", key: str) -> "zenoh.Publisher":
    import zenoh

    return session.declare_publisher(
        key,
        congestion_control=zenoh.CongestionControl.DROP,
        reliability=zenoh.Reliability.BEST_EFFORT,
        allowed_destination=zenoh.Locality.REMOTE,
        express=True,
    )
