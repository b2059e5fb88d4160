"""Traffic rules: which robot may be where, and when. No I/O happens here.

Traffic control, from the ground up:

- `space`: the floor that a robot may cover, and whether two robots could touch.
- `roadmap`: the lanes, cut into short pieces.
- `timetable` and `sipp`: the planned moves of all robots, and a route in time round them.
- `giving_way`: the moves by which resting robots let another through.
- `track`: what the controller knows of one robot.
- `routing` and `scheduler`: one round of planning, and whose turn it is.
- `controller`: grants space in the planned order. `waits` says why a robot waits.
- `protocol` and `trip`: what a robot and the controller tell each other, and the robot's side.
- `site_check`: the warnings of ``cordee check``.

Without traffic control, only zones keep robots apart:

- `lanes`: when a robot may drive on to the next place.
- `zone_order`: the zones that each robot holds along its paths, and the order of taking them.
"""

__all__: list[str] = []
