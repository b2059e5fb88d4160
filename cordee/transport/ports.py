"""The ports and multicast groups that a fleet uses."""

import hashlib


class Ports:
    """A DDS domain has 250 ports. DDS leaves a gap at 2 to 9, and off loopback stops at 29."""

    def __init__(self, domain: int) -> None:
        self.first = first = 7400 + 250 * domain
        self.scouting = first + 2
        self.beacon_multicast = first + 3
        self.scouting_for_tcp = first + 4
        self.dds = range(first + 10, first + 30)
        self.zenoh = range(first + 30, first + 40)
        self.beacons = range(first + 40, first + 50)
        self.zenoh_on_loopback = range(first + 30, min(first + 150, 1 << 16))
        """These are TCP ports, so DDS does not compete for them."""


def multicast_group(fleet: str, local: bool) -> str:
    """The group for Zenoh's scouting and for beacons.

    Linux gives a socket its group's packets from every interface on which any program has joined
    it. So nodes on loopback have groups of their own, lest they hear and answer the network.
    """
    high, low = hashlib.blake2s(fleet.encode(), digest_size=2).digest()
    return f"239.{193 if local else 192}.{high}.{low}"
