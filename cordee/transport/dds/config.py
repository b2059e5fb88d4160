"""The XML that keeps Cyclone on the chosen interfaces."""

from collections.abc import Collection

from cordee.transport.network import Network, is_local, is_loopback

MAX_SAMPLE = 256 << 10
MAX_PLAIN_SAMPLE = 32 << 20


def configuration(
    network: Network,
    addresses: tuple[str, ...],
    peers: Collection[str],
    *,
    known_port: bool,
    plain: bool = False,
) -> str:
    """`addresses` and `peers` are IPv4 addresses, so none of them needs escaping."""
    local = is_local(addresses)
    peers = [peer for peer in peers if is_loopback(peer) == local]
    if not network.multicast:
        multicast, peers = "false", [*peers, *addresses]
    else:
        # Multicast only finds others. Were it to carry data too, a network that drops it would
        # cut off even the nodes that found each other as peers.
        multicast = "true" if local else "spdp"
        if plain and local:  # Other programs on loopback often have multicast off.
            peers = [*peers, *addresses]
    interfaces = "".join(f'<NetworkInterface address="{address}"/>' for address in addresses)
    listed = "".join(f'<Peer Address="{peer}" PruneDelay="inf"/>' for peer in sorted(set(peers)))
    # A peer is asked on every index in every round, so real networks get few of them. There the
    # fleet's wire adds rounds while it misses somebody.
    indices, interval, lease = (119, "8 s", "30 s") if local else (9, "15 s", "30 s")
    if plain and not local:
        interval, lease = "1 s", "10 s"
    # A bulk frame is one datagram, which the kernel cuts up far faster than Cyclone could. What
    # Cyclone itself sends again, such as a lost discovery message, stays within one packet.
    datagram = "1456 B" if plain and not local else "65000 B"
    return f"""<CycloneDDS><Domain Id="any">
  <General>
    <Interfaces>{interfaces}</Interfaces>
    <AllowMulticast>{multicast}</AllowMulticast>
    <FragmentSize>{"32000 B" if local else "1344 B"}</FragmentSize>
    <MaxMessageSize>{datagram}</MaxMessageSize>
  </General>
  <Discovery>
    <ExternalDomainId>{network.domain}</ExternalDomainId>
    <ParticipantIndex>{"auto" if known_port else "none"}</ParticipantIndex>
    <MaxAutoParticipantIndex>{indices}</MaxAutoParticipantIndex>
    <Peers AddLocalhost="false">{listed}</Peers>
    <SPDPInterval>{interval}</SPDPInterval>
    <LeaseDuration>{lease}</LeaseDuration>
    <DiscoveredLocatorPruneDelay>1 hr</DiscoveredLocatorPruneDelay>
  </Discovery>
  <Internal>
    <MaxSampleSize>{MAX_PLAIN_SAMPLE if plain else MAX_SAMPLE} B</MaxSampleSize>
    <SocketReceiveBufferSize max="4 MiB"/>
    <WriterLingerDuration>0 s</WriterLingerDuration>
  </Internal>
</Domain></CycloneDDS>"""
