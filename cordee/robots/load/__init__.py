"""Carrying a load with a partner who leads by force alone, after Ulrich (ETH Zurich, 2018).

Vectors are in the base's frame unless their names say otherwise. Six axes are x, y, z, roll, pitch
and yaw; a planar twist or wrench is x, y and yaw. A point in the plane is a complex number.

- The daemon's side: `capability`, `messages`. The loop: `control_loop`, with `leader` and `route`.
- `controller`: one period, by `readings`, `wrist`, `admittance`, `motion` and `kinematics`.
- Safety: `surroundings`, on `costmap`, `repulsion` and `braking`; `balance` against tipping.
- Numbers: `parameters`, `presets`. Without hardware: `plant`, `simulation`.
"""

__all__: list[str] = []
