"""Turns a solver's plans into scored candidates, among which the arbiter chooses.

- `generate`: the kinds of candidate, and which are worth making.
- `decode`: each PDDL action as robots' steps.
- `partial_order`: the order among the steps, in which robots work at the same time.
- `charging`: battery levels along a plan, and the length of charging steps.
- `scoring`: a plan's time, distance, energy and safety.
- `custom`: the one candidate for a user's own PDDL.
"""

__all__: list[str] = []
