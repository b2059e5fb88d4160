"""What stands between a robot's capabilities and its driver.

- `calls`: runs a driver's methods, on a thread of their own if they may block.
- `readings`: checks a driver's states, and tells from them whether the robot moves.
- `guard`: opens, polls and stops a driver, and says why it cannot be relied on.
- `managed_driver`: drives and commands for capabilities, with the record of places and lanes.
"""

__all__: list[str] = []
