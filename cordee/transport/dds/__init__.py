"""The wire over Cyclone DDS."""
