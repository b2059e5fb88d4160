"""From an organization model and an operator's goals to steps that run on robots.

Planning: `owl` and `model`, `sitemap`, `mission` -> `abilities` -> `allotment` -> `encoding` ->
`planner` -> `ordering` -> `arbiter`. All of it runs in a child process (`child`, `worker`).

Execution: a `coordinator` gives each robot's `task_layer` its part of the plan, in the messages
of `protocol`. Operators reach coordinators through `client`.
"""
