"""A robot's action layer: its capabilities, and the driver and control loops under them.

- `driver`, `hardware`, `step_context`, `devices`: the interfaces that capabilities and loops use.
- `config`, `action_layer`, `state_publisher`: what a daemon loads and runs for its robot.
- `capabilities`: the built-in capabilities, and the loading of a user's own.
- `backends`, `driver_loading`: the classes and features that each ``driver.kind`` stands for.
- `drivers`, `native_driver`, `body`: the built-in drivers, and a simulated robot's body.
- `supervision`: contains a driver's faults, and holds the robot's place against its pose.
- `loop`: runs a control loop in a child process. `parts`: supervises a robot's programs.
- `nav`, `arm`, `align`, `load`: driving, arm motion, alignment and carrying a shared load.
- `control`: trajectories and joint controllers. `ros2`: ROS 2 topics, services and actions.
- `experiments`: the simulations of ``cordee sim``.
"""

from cordee.planning.mission.capability import Capability, StepContext, StepFailed
from cordee.robots.driver import Driver, RobotState
from cordee.robots.route import Route, Waypoint

__all__ = ["Capability", "Driver", "RobotState", "Route", "StepContext", "StepFailed", "Waypoint"]
