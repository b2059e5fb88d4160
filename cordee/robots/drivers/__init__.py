"""The implementations of `Driver`, and the choice among them.

- `registry`: picks and opens the driver that a robot's config asks for.
- `simulated`: a robot without hardware, which moves in straight lines between places.
- `piloted`: starts the pilot, the control loop that steers a simulated or real base.
- `ros2`: a ROS 2 robot.
"""

__all__: list[str] = []
