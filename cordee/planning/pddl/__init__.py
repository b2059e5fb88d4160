"""Encodes jobs as a PDDL task, and runs a solver on it. An action here is a PDDL action.

- `strips`: the data types of a task, its text, and the check of a plan.
- `domain`: the fixed actions, for driving and docking.
- `actions`: the actions for each job.
- `encoder`: builds the whole task from the map, the robots and the jobs.
- `solver`: runs Fast Downward, Kairos, pyperplan or another planner.
- `relaxation`: tries an allocation's encodings, from the strictest to the loosest.
- `incremental`: solves a large task some jobs at a time.
- `custom`: reads a user's own domain and problem.
"""

__all__: list[str] = []
