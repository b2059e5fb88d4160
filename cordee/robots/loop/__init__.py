"""Runs a fixed-period control loop in a child process of the daemon.

- `parent`: `ControlLoop`, the daemon's end, and `Control`, the base class of loops.
- `child`: the child process, which keeps the period and brakes when its permit expires.
- `messages`: what the two send each other.
"""

__all__: list[str] = []
