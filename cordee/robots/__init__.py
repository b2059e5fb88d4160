"""A robot's action layer: capabilities, and the driver under them."""

from cordee.planning.mission.capability import Capability, StepContext, StepFailed

__all__ = ["Capability", "StepContext", "StepFailed"]
