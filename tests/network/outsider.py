"""A plain DDS program that knows only the IDL and topic names in docs/reference/formats.md."""

import json
import sys
import time
from dataclasses import dataclass

from cyclonedds.domain import Domain, DomainParticipant
from cyclonedds.idl import IdlStruct
from cyclonedds.idl.annotations import key
from cyclonedds.idl.types import byte, sequence
from cyclonedds.pub import DataWriter
from cyclonedds.qos import Policy, Qos
from cyclonedds.sub import DataReader, Subscriber
from cyclonedds.topic import Topic


@dataclass
class Frame(IdlStruct, typename="cordee::Frame"):
    data: sequence[byte]


@dataclass
class OpenSample(IdlStruct, typename="cordee::OpenSample1"):
    partition: str
    key("partition")
    name: str
    key("name")
    source: str
    json: str


def say(value):
    print(json.dumps(value), flush=True)


def frame_topics(participant):
    return [Topic(participant, f"cordee/lab/{name}", Frame) for name in ("all", "to/a", "to/b")]


def read(participant):
    """Print the unsealed samples, while also reading, reliably if it can, all other topics."""
    reliable = (Policy.Reliability.Reliable(10**9), Policy.History.KeepAll)
    subscriber = Subscriber(participant, Qos(Policy.Partition(["pose.*"])))
    topic = Topic(participant, "cordee/lab/open", OpenSample)
    reader = DataReader(subscriber, topic, Qos(*reliable, Policy.Durability.TransientLocal))
    _others = [
        DataReader(participant, each, qos)
        for each in frame_topics(participant)
        for qos in (Qos(*reliable), Qos(Policy.Reliability.BestEffort))
    ]
    for _ in range(6000):
        for sample in reader.take(10):
            if isinstance(sample, OpenSample):
                say([sample.partition, sample.name, sample.source, sample.json])
        time.sleep(0.02)


def replay(participant):
    """Record every frame. At the first line of input stop, and at each further one play back."""
    topics = frame_topics(participant)
    qos = Qos(Policy.Reliability.BestEffort, Policy.History.KeepLast(10_000))
    readers = [DataReader(participant, topic, qos) for topic in topics]
    writers = [DataWriter(participant, topic, qos) for topic in topics]
    time.sleep(1.5)
    say("recording")
    sys.stdin.readline()
    tapes = [[s for s in reader.take(10_000) if isinstance(s, Frame)] for reader in readers]
    say([[bytes(frame.data).hex() for frame in tape] for tape in tapes])
    for line in sys.stdin:
        extra = [Frame(bytes.fromhex(data)) for data in json.loads(line)]
        for writer, tape in zip(writers, tapes, strict=True):
            for frame in extra or tape:
                writer.write(frame)
                time.sleep(0.005)
        say("played")


if __name__ == "__main__":
    interface = f'<Interfaces><NetworkInterface address="{sys.argv[2]}"/></Interfaces>'
    domain = Domain(17, f"<CycloneDDS><Domain><General>{interface}</General></Domain></CycloneDDS>")
    {"read": read, "replay": replay}[sys.argv[1]](DomainParticipant(17))
