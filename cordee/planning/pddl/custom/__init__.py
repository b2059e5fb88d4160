"""A user's own PDDL domain and problem, with its actions bound to capabilities.

- `syntax`: parses and writes PDDL text.
- `task`: checks a domain and problem, and applies their actions.
- `loading`: reads a mission's ``[pddl]`` table.

`cordee.planning.candidates.custom` solves the problem, and turns the plan into steps.
"""

__all__: list[str] = []
