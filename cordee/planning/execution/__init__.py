"""Carrying missions out.

- `coordinator` is the mission layer. One node is elected for each mission. It has the mission
  planned, gives each robot its part, and plans again when that fails.
- `executor` is the task layer of each robot. It runs the steps of its part.

The two never import each other. They talk in `messages`, and share the other modules here: a
mission's `record`, the `journal` on disk, `bidding`, operators' `notices`, the fleet's
`map_version` and the `halt`.
"""

__all__: list[str] = []
