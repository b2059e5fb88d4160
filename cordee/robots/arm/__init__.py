"""Arms: kinematics, collision checks, planning, and the capabilities that move them.

- Description: `description`, read by `files`, `urdf` and `dh`.
- Kinematics and dynamics: `model`, `ik`, `closed_form`.
- Motion: `scene` checks for collisions, `planner` finds paths, `mover` times and follows them.
- The control loop: `control`, on `monitored` and, without hardware, `simulated`.
- The daemon's side: `capability`, `steps`, `messages`; `travel` stows the arm for driving.
"""

from typing import TYPE_CHECKING

from cordee.lazy import on_first_use

if TYPE_CHECKING:
    from cordee.robots.arm.closed_form import planar_ik, puma560_ik
    from cordee.robots.arm.description import Obstacle, Target
    from cordee.robots.arm.ik import NoMotion, solve_ik
    from cordee.robots.arm.model import Arm
    from cordee.robots.arm.mover import Mover
    from cordee.robots.arm.planner import plan_path, repair_path
    from cordee.robots.arm.scene import Scene
    from cordee.robots.arm.simulated import SimulatedArm

__all__ = [
    "Arm",
    "Mover",
    "NoMotion",
    "Obstacle",
    "Scene",
    "SimulatedArm",
    "Target",
    "plan_path",
    "planar_ik",
    "puma560_ik",
    "repair_path",
    "solve_ik",
]

if not TYPE_CHECKING:
    __getattr__, __dir__ = on_first_use(
        __name__,
        {
            ".closed_form": "planar_ik puma560_ik",
            ".description": "Obstacle Target",
            ".ik": "NoMotion solve_ik",
            ".model": "Arm",
            ".mover": "Mover",
            ".planner": "plan_path repair_path",
            ".scene": "Scene",
            ".simulated": "SimulatedArm",
        },
    )
