"""Traffic control between daemons: the I/O round `cordee.planning.traffic`.

- `agent`: the agent that each robot and each voter runs.
- `acceptor`: its vote, and its copy of the record of granted space.
- `election`: how a robot comes to lead, and how the record begins.
- `leader`: runs the controller, and has a majority store each grant before it is sent.
- `link`: a robot's reports to the leader.
- `voter`: a node that is no robot, and only votes.
"""

__all__: list[str] = []
