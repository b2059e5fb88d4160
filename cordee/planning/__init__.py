"""Mission planning and execution: from an operator's goals to steps that run on robots.

Start with `pipeline`, which shows the way from a problem to a chosen plan on one page.

| folder       | does                                                               |
| `org`        | reads the OWL model, and says what robots can do, alone or docked  |
| `site`       | holds the map's places and lanes, and finds routes                 |
| `mission`    | holds goals, problems and plans as plain data                      |
| `jobs`       | turns goals into jobs, and decides the auction: who gets each      |
| `pddl`       | writes the jobs as PDDL, and runs the solver                       |
| `candidates` | turns the solver's actions into plans of steps, and scores them    |
| `arbiter`    | checks the candidates against the limits, and chooses one          |
| `execution`  | elects a mission's coordinator, collects bids, and runs the steps  |

The pipeline runs in a child process (`process`, `worker`). `traffic` says who may enter a lane or a
zone, and `client` is the operator's side.
"""

__all__: list[str] = []
