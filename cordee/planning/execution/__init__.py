"""Carrying missions out.

On the mission layer, each robot's `coordinator` is a `acceptor` of journals, and may win the
`mandate` for a mission. Its `conduct` then alternates `preparation` (observe, plan, engage) with
`supervision`. On the task layer, an `assignment` runs each step as a `performance`.
"""

__all__: list[str] = []
