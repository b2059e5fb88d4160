"""A robot's parts: checked as a network, started in order, and restarted when they fail.

- `network`: checks what the parts need of each other, and finds a start order.
- `program`: runs a part that is an external program.
- `supervisor`: keeps the parts running, and withdraws what a failed part offered.
"""

__all__: list[str] = []
