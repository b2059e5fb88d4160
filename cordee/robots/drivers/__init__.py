"""The built-in drivers, and the opening of any driver.

- `registry`: opens the driver that a robot's config asks for.
- `context`: what a built-in driver is made from.
- `simulated`: a robot without hardware, which moves in straight lines between places.
- `piloted`: the drivers whose base the pilot, a control loop, steers. `ros2`: a ROS 2 robot.
- `conformance`: the checks of ``cordee driver check``.
"""

__all__: list[str] = []
