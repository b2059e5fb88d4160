"""The timing constants and limits of the lock protocol."""

import math

NEVER = math.inf

DRIFT = 0.01
"""Each monotonic clock may run this much faster or slower than true time."""

MARGIN = (1 + DRIFT) / (1 - DRIFT)
"""This many leases on the fastest owner's clock outlast one on the slowest holder's."""

BEATS_PER_LEASE = 4

MAX_UNANSWERED_BEATS = 2 * BEATS_PER_LEASE
"""Unanswered beats after which a waiter takes the owner for gone."""

MAX_CONTENDERS = 256
