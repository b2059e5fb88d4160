"""Tasks written as constraints between frames, solved by priority under uncertainty (iTaSC).

- `task`: the task file. `capability`: the daemon's side. `control`: the control loop.
- `solver`: one control step, from `chain`, `constraints`, `outputs`, `estimator` and `priorities`.
- `cell`: the simulated robot and its surroundings.
"""

from typing import TYPE_CHECKING

from cordee.lazy import on_first_use

if TYPE_CHECKING:
    from cordee.robots.align.priorities import cart_jacobian, prioritised
    from cordee.robots.align.solver import Aligner, Command
    from cordee.robots.align.task import load_task

__all__ = ["Aligner", "Command", "cart_jacobian", "load_task", "prioritised"]

if not TYPE_CHECKING:
    __getattr__, __dir__ = on_first_use(
        __name__,
        {
            ".priorities": "cart_jacobian prioritised",
            ".solver": "Aligner Command",
            ".task": "load_task",
        },
    )
