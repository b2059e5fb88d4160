"""An arm from a table of standard Denavit-Hartenberg rows: Rz(theta) Tz(d) Tx(a) Rx(alpha)."""

import math
from typing import Annotated, Literal

import msgspec

from cordee.robots.arm.description import Joint, Link, Number, Pose, Positive, Vector

_Size = Annotated[float, msgspec.Meta(ge=0, le=1e7)]


class Row(msgspec.Struct, frozen=True):
    """One row of a DH table: a joint and the link after it.

    The joint's value is added to `theta`, or to `d` if it is prismatic.
    """

    d: Number = 0.0
    a: Number = 0.0
    alpha: Number = 0.0
    theta: Number = 0.0
    name: str | None = None
    kind: Literal["revolute", "prismatic"] = "revolute"
    limits: tuple[Number, Number] | None = None
    speed: Positive = 1.0
    effort: Positive = 1000.0
    mass: _Size = 1.0
    centre: Vector | None = None
    """The centre of mass in the row's frame, at the link's far end. By default mid-link."""
    inertia: tuple[_Size, _Size, _Size] = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        turns = [self.alpha, self.theta, *(self.limits or () if self.kind == "revolute" else ())]
        if (largest := max(turns, key=abs)) and abs(largest) > 4 * math.pi + 0.01:
            raise ValueError(f"angles are in radians, and {largest:g} looks like degrees.")
        if self.limits is None and self.kind == "prismatic":
            raise ValueError("a prismatic joint needs limits.")
        if self.limits and self.limits[0] >= self.limits[1]:
            raise ValueError("the lower limit must come first, and be below the upper.")


def read_dh(rows: list[Row]) -> tuple[dict[str, Link], list[Joint]]:
    """The links and joints of a DH table.

    The links are ``base``, ``link1``, ... and ``tool``. The frame of row 1 is ``frame1``.
    """
    links, joints, parent = {"base": Link()}, [], "base"
    for number, row in enumerate(rows, 1):
        link, frame = f"link{number}", "tool" if number == len(rows) else f"frame{number}"
        alpha, bend = _square(row.alpha), f"bend{number}"
        lower, upper = row.limits or (-math.pi, math.pi)
        turn = Pose(rpy=(0.0, 0.0, _square(row.theta)))
        joints += [
            Joint(
                *(row.name or f"joint{number}", parent, link, turn, row.kind),
                lower=lower,
                upper=upper,
                speed=row.speed,
                effort=row.effort,
            ),
            Joint(f"{link}-d", link, bend, Pose((0.0, 0.0, row.d))),
            Joint(f"{link}-a", bend, frame, Pose((row.a, 0.0, 0.0), (alpha, 0.0, 0.0))),
        ]
        middle = (-row.a / 2, -row.d * math.sin(alpha) / 2, -row.d * math.cos(alpha) / 2)
        xx, yy, zz = row.inertia
        links |= {link: Link(), bend: Link()}
        links[frame] = Link(row.mass, Pose(row.centre or middle), (xx, 0.0, 0.0, yy, 0.0, zz))
        parent = frame
    return links, joints


def _square(angle: float) -> float:
    """Snap an angle to a multiple of 90 degrees if it is that close: 1.5708 means a right angle."""
    nearest = round(angle / (math.pi / 2)) * math.pi / 2
    return nearest if abs(angle - nearest) < 1e-4 else angle
