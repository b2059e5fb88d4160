"""The platform's own agents: the AMS (white pages), the DF (yellow pages) and the broker.

Every node runs its own, on its copy of the directory.

- `ams_df` has the agents, and `clients` the `AMS` and `DF` classes with which users ask them.
- `register` stores the registrations, and `catalogue` lists what an asker may see.
- `federation` links the DF to another platform's.
- `gateway_agent` is the base of the agents that serve locks and missions to foreign agents.
"""

__all__: list[str] = []
