"""The operator's side of missions.

`mission_file` reads a mission, and `missions` submits, follows and steers it, with `publishing` for
the map and `dispatching` for the hand-over. `gateway_agent` does the same for agents on other
platforms, and `audit_log` records what operators did.
"""

__all__: list[str] = []
