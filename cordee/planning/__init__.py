"""Mission planning and execution: from an operator's goals to steps that run on robots.

Start with `pipeline`, which shows the way from a problem to a chosen plan on one page.

| stage | folder       | does                                                               |
| 1     | `org`        | reads the OWL model, and says what robots can do, alone or docked  |
|       | `site`       | holds the map's places and lanes, and finds routes                 |
|       | `mission`    | holds goals, problems and plans as plain data                      |
| 2     | `jobs`       | turns goals into jobs, and decides the auction: who gets each      |
| 3     | `pddl`       | writes the jobs as PDDL, and runs the solver                       |
| 4     | `candidates` | turns the solver's actions into plans of steps, and scores them    |
| 5     | `arbiter`    | checks the candidates against the limits, and chooses one          |
| 6     | `execution`  | elects a mission's coordinator, collects bids, and runs the steps  |

Stages 2 to 5 run in a child process (`process`, `worker`). `traffic` orders robots at zones, and
`client` is the operator's side.
"""

__all__: list[str] = []
