"""Missions on whole daemons, under faults, an operator's commands and people's meddling.

`schedule` draws what happens. `faults`, `people` and `operator` make it happen, and `arena` runs
one simulation. `Ground` judges each moment, `pauses` each pause, and `checker` the end.

python -m tests.planning.execution.storm FIRST_SEED MISSIONS
"""
