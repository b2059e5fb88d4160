"""A ROS 2 robot, reached over DDS with no ROS install.

- `robot`: `Ros2Hardware`, the robot's topics. `frames`: its tf tree.
- `commands`: one-off commands, as services. `nav2`: driving by Nav2.
- `link`, `service`, `action`, `messages`: ROS 2's topics, services, actions and types on DDS.
"""

from cordee.robot_settings import Ros2Settings
from cordee.robots.ros2.robot import Ros2Hardware

__all__ = ["Ros2Hardware", "Ros2Settings"]
