"""Ways in which a step ends without being done, besides a plain failure."""

from cordee.planning.mission.capability import StepFailed


class NeedsOperator(StepFailed):
    """A step is half done. Its goal and its robot wait until an operator resumes the mission."""


class Obstacle(StepFailed):
    """A step met something in its way, and is not half done. It does not count as an attempt."""
