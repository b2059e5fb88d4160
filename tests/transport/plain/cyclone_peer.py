"""A program that has only cyclonedds. It publishes poses, and prints the commands that it reads."""

import sys
import time
from dataclasses import dataclass

from cyclonedds.domain import Domain, DomainParticipant
from cyclonedds.idl import IdlStruct
from cyclonedds.idl.annotations import key
from cyclonedds.idl.types import sequence, uint8
from cyclonedds.pub import DataWriter, Publisher
from cyclonedds.qos import Policy, Qos
from cyclonedds.sub import DataReader, Subscriber
from cyclonedds.topic import Topic


@dataclass
class Pose(IdlStruct, typename="lab::Pose"):
    robot: str
    key("robot")
    x: float


@dataclass
class Image(IdlStruct, typename="lab::Image"):
    pixels: sequence[uint8]


def main(domain, address="127.0.0.1"):
    interface = f'<Interfaces><NetworkInterface address="{address}"/></Interfaces>'
    _domain = Domain(int(domain), f"<General>{interface}</General>")
    participant, last = DomainParticipant(int(domain)), Policy.History.KeepLast(3)
    qos = Qos(Policy.Reliability.Reliable(10**9), Policy.Durability.TransientLocal, last)
    kept = qos + Qos(Policy.DurabilityService(0, last, -1, -1, -1))
    publisher = Publisher(participant, Qos(Policy.Partition(["sensors.peer"])))
    poses = DataWriter(publisher, Topic(participant, "poses", Pose), kept)
    images = DataWriter(publisher, Topic(participant, "images", Image), kept)
    for x in range(5):
        poses.write(Pose("peer", x))
    images.write(Image([1, 200]))
    subscriber = Subscriber(participant, Qos(Policy.Partition(["orders.*"])))
    topics = (Topic(participant, "goals", Pose), Topic(participant, "maps", Image))
    readers = [DataReader(subscriber, topic, qos) for topic in topics]
    print("ready", flush=True)
    for _ in range(6000):
        for sample in (each for reader in readers for each in reader.take(9)):
            if sample.sample_info.valid_data:
                print(getattr(sample, "robot", "map"), getattr(sample, "x", 0), flush=True)
        time.sleep(0.01)


if __name__ == "__main__":
    main(*sys.argv[1:])
