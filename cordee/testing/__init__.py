"""A simulated network and clock, for Cordee's tests and for your own."""

from cordee.testing.history import Event, Violation, check_history
from cordee.testing.links import Links
from cordee.testing.schedules import run_schedule
from cordee.testing.simulation import Simulation

__all__ = ["Event", "Links", "Simulation", "Violation", "check_history", "run_schedule"]
