"""The mission layer: electing one coordinator for each mission, and that coordinator's work.

Every robot runs the `agent`. The election is Paxos: `proposer.run_election` asks for the votes, and
`acceptor` casts them. The winner runs the `mission_loop`, which alternates between `replanning`
(observe, plan, engage the robots) and the `plan_monitor` (follow the plan until it ends or fails).
"""

__all__: list[str] = []
