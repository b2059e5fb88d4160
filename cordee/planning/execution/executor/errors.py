"""Ways in which a step ends without being done, besides a plain failure."""

from cordee.planning.mission.capability import StepFailed


class NeedsOperator(StepFailed):
    """The step is half done. Its goal and its robot wait until an operator resumes the mission."""


class Obstacle(StepFailed):
    """Something else is in the way, and nothing is half done. It does not count as an attempt."""
