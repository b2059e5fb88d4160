"""A user's own PDDL domain and problem, with its actions bound to capabilities."""

__all__: list[str] = []
