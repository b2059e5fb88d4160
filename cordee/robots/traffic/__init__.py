"""A robot's side of traffic control.

- `client`: asks for the space that steps need, and reports on the robot.
- `follower`: drives the robot through its granted space, and nowhere else.
- `footprint`: how much room the robot takes.
- `steady_wait`: why it waits, as operators should see it.
"""

__all__: list[str] = []
