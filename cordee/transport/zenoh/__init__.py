"""The wire over Zenoh, for machines without Cyclone DDS and for routers."""

__all__: list[str] = []
