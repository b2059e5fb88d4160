"""The task layer: running one robot's steps.

The `agent` takes leases from a coordinator. A `plan_runner` goes through the robot's part of a
plan, and a `step_runner` runs each step by the table in `step_machine`. It checks for `barriers`,
takes the step's `locks`, waits for its `peers`, and calls its capability in a `capability_task`.
"""

__all__: list[str] = []
