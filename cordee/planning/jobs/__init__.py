"""Turns a mission's goals into jobs, and decides which robots do them.

A goal is what the operator wants. A job is one piece of that work before it is planned. In the
order of use:

- `job`: the data types, such as `Job`, `Coalition` and `Routes`.
- `teams`: what each robot can do, by the organization model.
- `initial_state`: the robots, objects and lanes as planning finds them.
- `open_goals`: the goals that remain to be reached.
- `feasibility`: each goal's jobs and the coalitions that can do them, or why none can.
- `preconditions`: the further jobs that meet capabilities' preconditions.
- `estimates`: the time, distance and charging that a robot's route would take.
- `allocation`: decides the auction, giving each robot a route of jobs.
- `busy_robots`: the robots to wait for when there is no plan.
"""

__all__: list[str] = []
