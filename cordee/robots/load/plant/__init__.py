"""The robot, load, partner and obstacles in MuJoCo. Nothing here is shared with the controller.

- `model`: the MuJoCo XML. `robot`: the plant as `Hardware`. `partners`: who holds the other end.
"""

__all__: list[str] = []
