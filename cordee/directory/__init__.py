"""Who is there: zeroconf, heartbeats and membership, white and yellow pages."""

from cordee.directory.timing import Timing

__all__ = ["Timing"]
