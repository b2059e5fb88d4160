"""The same with Zenoh's Python API: peers over TCP, unsealed, and blocking to lose nothing."""

import json
import sys
import time

import zenoh


def session(listen: list[str], connect: list[str]) -> zenoh.Session:
    settings = {
        "mode": "peer",
        "listen": {"endpoints": listen},
        "connect": {"endpoints": connect, "retry": {"period_init_ms": 100, "period_max_ms": 200}},
        "scouting": {"multicast": {"enabled": False}, "gossip": {"enabled": False}},
    }
    return zenoh.open(zenoh.Config.from_json5(json.dumps(settings)))


def publish(endpoint: str, size: int, seconds: float) -> None:
    payload, count = bytes(size), 0
    with session([endpoint], []) as peer:
        publisher = peer.declare_publisher("data", congestion_control=zenoh.CongestionControl.BLOCK)
        print("ready", flush=True)
        sys.stdin.readline()
        time.sleep(1)
        began = time.monotonic()
        while time.monotonic() < began + seconds:
            publisher.put(payload)
            count += 1
        publisher.put(b"")
        print(json.dumps({"count": count, "began": began}), flush=True)
        time.sleep(600)


def subscribe(endpoint: str) -> None:
    count = 0

    def on_sample(sample: zenoh.Sample) -> None:
        nonlocal count
        if not sample.payload.to_bytes():
            print(json.dumps({"count": count, "ended": time.monotonic()}), flush=True)
        count += 1

    with session([], [endpoint]) as peer:
        _subscriber = peer.declare_subscriber("data", on_sample)
        while not peer.info.peers_zid():
            time.sleep(0.05)
        print("ready", flush=True)
        time.sleep(600)


if __name__ == "__main__":
    role, address, *rest = sys.argv[1:]
    if role == "publish":
        publish(f"tcp/{address}:7447", int(rest[0]), float(rest[1]))
    else:
        subscribe(f"tcp/{address}:7447")
