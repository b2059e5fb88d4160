"""A plain Zenoh program without the fleet's key. It answers as `outsider.py replay` does."""

import json
import sys
import time

import zenoh

from cordee.transport import Network
from cordee.transport.zenoh.config import Timeouts, peer_settings

KEYS = [f"cordee/17/lab/zenoh/*/{name}" for name in "*ab"]


def say(value):
    print(json.dumps(value), flush=True)


def replay(session):
    """Record every frame. At the first line of input stop, and at each further one play back."""
    ring = session.declare_subscriber("cordee/**", zenoh.handlers.RingChannel(10_000))
    time.sleep(1.5)
    say("recording")
    sys.stdin.readline()
    samples = [(str(each.key_expr), each.payload.to_bytes()) for each in iter(ring.try_recv, None)]
    tapes = [[frame for key, frame in samples if key == wanted] for wanted in KEYS]
    say([[frame.hex() for frame in tape] for tape in tapes])
    for line in sys.stdin:
        extra = [bytes.fromhex(data) for data in json.loads(line)]
        for key, tape in zip(KEYS, tapes, strict=True):
            for frame in extra or tape:
                session.put(key, frame)
                time.sleep(0.005)
        say("played")


if __name__ == "__main__":
    settings = peer_settings("lab", Network(), Timeouts(0.1, 1.6), (sys.argv[2],), ())
    with zenoh.open(zenoh.Config.from_json5(json.dumps(settings))) as opened:
        replay(opened)
