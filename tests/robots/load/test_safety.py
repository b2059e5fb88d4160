"""The controller on the MuJoCo plant, with faults put into its readings."""

import ast
import math
from dataclasses import replace

import numpy as np
import pytest

from cordee.robots.experiments._load import carry, readings_of
from cordee.robots.load.controller import Controller
from cordee.robots.load.parameters import STRETCH, CarryParameters
from cordee.robots.load.plant.model import JOINTS, Block, PlantScene, wall
from cordee.robots.load.plant.partners import Pull
from cordee.robots.load.plant.robot import Plant
from tests.needs import ROOT


def drive(plant, controller, seconds, spoil=lambda readings: None):
    """The commands that were given."""
    commands = []
    for _ in range(round(seconds / 0.01)):
        spoil(readings := readings_of(plant))
        commands.append(command := controller.step(plant.time, readings))
        plant.move_base(*command.base)
        plant.move_joints(JOINTS, command.joints)
        plant.advance()
    return commands


def rolling():
    plant = Plant(PlantScene(), Pull(30, start=0.35))
    controller = Controller("default", CarryParameters(), readings_of(plant))
    drive(plant, controller, 1.3)
    assert plant.odometry().vx > 0.3
    return plant, controller


def changed(part, **changes):
    return lambda readings: setattr(readings, part, replace(getattr(readings, part), **changes))


def scanned(**changes):
    return lambda readings: setattr(readings, "scans", [replace(readings.scans[0], **changes)])


FAULTS = {
    "force sensor has been silent": changed("wrench", stamp=1.25),
    "odometry has been silent": changed("odometry", stamp=1.25),
    "lidar has been silent": scanned(stamp=1.15),
    "force sensor gave a value that is not": changed("wrench", force=(math.nan, 0, 0)),
    "odometry gave a value that is not": changed("odometry", heading=math.inf),
    "arm gave a value that is not": lambda readings: setattr(readings, "joints", [math.nan] * 6),
    "beams gave no range": scanned(ranges=np.full(1081, math.nan)),
    "is past the limit": changed("wrench", force=(0, 170, -30)),
    "past the sensor's range": changed("wrench", torque=(0, 0, 30)),
    "does not follow": lambda readings: setattr(readings, "joints", np.add(readings.joints, 0.3)),
}


@pytest.mark.parametrize("reason", FAULTS)
def test_a_fault_brings_a_controlled_stop_that_lasts(reason):
    plant, controller = rolling()
    commands = drive(plant, controller, 0.1, FAULTS[reason]) + drive(plant, controller, 0.8)
    assert reason in controller.fault
    speeds = np.array([command.base[0] for command in commands])
    assert np.abs(np.diff(speeds)).max() <= 0.0401
    assert not speeds[40:].any()
    assert commands[40].joints == pytest.approx(commands[-1].joints)
    assert controller.at_rest
    assert abs(plant.odometry().vx) < 0.01


def test_a_held_robot_stands_still_and_goes_on_when_let_go():
    plant, controller = rolling()
    controller.held = True
    drive(plant, controller, 0.8)
    assert controller.at_rest
    controller.held = False
    drive(plant, controller, 1)
    assert (controller.fault, plant.odometry().vx > 0.3) == (None, True)


def test_an_arm_outside_the_carrying_pose_is_not_moved():
    plant = Plant(PlantScene(), Pull(0))
    readings = readings_of(plant)
    readings.joints = [0.0, -1.5, 1.0, 0.0, 1.0, 0.0]
    controller = Controller("default", CarryParameters(), readings)
    assert controller.step(plant.time, readings).joints == readings.joints
    assert "carrying pose" in controller.fault


def test_a_load_that_would_tip_the_robot_stops_it():
    plant = Plant(PlantScene(), Pull(0))
    controller = Controller("default", CarryParameters(tool_mass=50), readings_of(plant))
    drive(plant, controller, 0.05)
    assert "tipping" in controller.fault


def test_the_stretch_is_bounded_when_the_base_is_blocked():
    """The spring alone would give way by 0.22 m."""
    scene = PlantScene((wall(-2 + 0.6j, 0.4 + 0.6j),), rear_lidar=True)
    plant = Plant(scene, Pull(200j, start=0.5, rise=1))
    controller = Controller("default", CarryParameters(max_force=280), readings_of(plant))
    drive(plant, controller, 0.5)
    stretches = []
    for _ in range(50):
        drive(plant, controller, 0.05)
        x, y, heading, *_, wrist_x, wrist_y = plant.truth()[:8]
        stretches.append((complex(wrist_x - x, wrist_y - y) * np.exp(-1j * heading)).imag)
    assert (plant.contacts, controller.fault) == (0, None)
    assert 0.14 < max(stretches) <= STRETCH[1] * 1.06


@pytest.mark.parametrize(("preset", "touches"), [("default", False), ("thesis", True)])
def test_only_the_thesis_backs_into_what_no_lidar_has_seen(preset, touches):
    trace = carry(preset, PlantScene((Block(-1.0, 0),)), Pull(-10, start=0.5), 3)
    assert bool(trace.contacts) == touches


@pytest.mark.parametrize(("rear_lidar", "least", "most"), [(False, 0.05, 0.3), (True, 1.0, 1.52)])
def test_it_backs_further_than_the_room_left_at_the_start_only_with_a_rear_lidar(
    rear_lidar, least, most
):
    trace = carry(
        "default",
        PlantScene((wall(-2 - 2j, -2 + 2j),), rear_lidar=rear_lidar),
        Pull(-40, start=0.5),
        4,
    )
    assert least < -trace["x"].min() < most


def test_it_backs_along_the_way_it_came_and_remembers_what_it_passed():
    plant = Plant(PlantScene((Block(1.2, 0.9),)), pull := Pull(40, start=0.5, end=3.6))
    controller = Controller("default", CarryParameters(), readings_of(plant))
    drive(plant, controller, 3.6)
    furthest = plant.odometry().x
    pull.force, pull.end = -40 + 25j, math.inf
    drive(plant, controller, 4.5)
    assert furthest > 2
    assert plant.odometry().x < furthest - 0.3
    assert (plant.contacts, controller.fault, plant.clearance() < 0.3) == (0, None, True)


def test_the_plant_imports_nothing_of_the_controller():
    for file in (ROOT / "cordee/robots/load/plant").glob("*.py"):
        nodes = [n for n in ast.walk(ast.parse(file.read_text())) if isinstance(n, ast.ImportFrom)]
        ours = [n.module for n in nodes if n.module.startswith("cordee.robots.load")]
        assert all(name.startswith("cordee.robots.load.plant") for name in ours)
