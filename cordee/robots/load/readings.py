"""The sensor readings of one period, and the checks on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cordee.robots.hardware import Hardware, Odometry, Scan, Wrench

MAX_AGE, MAX_SCAN_AGE = 0.1, 0.2
_SENSOR_RANGE = (295.0, 29.5)
"""Just short of where an FT 300's force and torque saturate."""


@dataclass(slots=True)
class Readings:
    """The latest reading of each sensor that the controller needs."""

    odometry: Odometry
    wrench: Wrench
    joints: Sequence[float]
    joints_stamp: float
    scans: Sequence[Scan]


def read(hardware: Hardware, names: Sequence[str]) -> Readings | str:
    """The latest readings, or the name of a sensor that has sent none."""
    odometry, wrench = hardware.odometry(), hardware.wrench()
    joints, scans = hardware.joints(), hardware.scans()
    if odometry is None or wrench is None or not scans:
        return "odometry" if odometry is None else "force sensor" if wrench is None else "lidar"
    angles = dict(zip(joints.names, joints.positions, strict=False)) if joints else {}
    if joints is None or any(name not in angles for name in names):
        return f'joint "{next(name for name in names if name not in angles)}"'
    return Readings(odometry, wrench, [angles[name] for name in names], joints.stamp, scans)


def readings_error(readings: Readings, now: float) -> str | None:
    """The reason why the robot must not move on these readings, or None if they are sound."""
    at, wrench = readings.odometry, readings.wrench
    for name, stamp, values in (
        ("force sensor", wrench.stamp, (*wrench.force, *wrench.torque)),
        ("odometry", at.stamp, (at.x, at.y, at.heading, at.vx, at.vy, at.turn)),
        ("arm", readings.joints_stamp, readings.joints),
    ):
        if not now - stamp <= MAX_AGE:
            return f"its {name} has been silent for {now - stamp:.2f} s."
        if not math.isfinite(sum(values)):
            return f"its {name} gave a value that is not a number."
    for scan in readings.scans:
        if not now - scan.stamp <= MAX_SCAN_AGE:
            return f"its lidar has been silent for {now - scan.stamp:.2f} s."
        # Single beams fail all the time, on glass or in the sun.
        usable = 2 * np.count_nonzero((some := scan.ranges[::7]) > 0) > len(some)
        if not (usable and scan.angle_step and math.isfinite(scan.angle_step + scan.first_angle)):
            return "most of its lidar's beams gave no range."
    for values, most in zip((wrench.force, wrench.torque), _SENSOR_RANGE, strict=True):
        if max(map(abs, values)) > most:
            return "the force or torque at its wrist is past the sensor's range."
    return None
