"""Reads a URDF, and names the line of whatever is wrong in it.

Pinocchio's own reader says only that a file is not valid, and loads too much for a daemon that
merely checks its config.
"""

import logging
import math
import os
import urllib.parse
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lxml import etree

from cordee.errors import InputError
from cordee.robots.arm.description import ENDLESS, Joint, Link, Mesh, Obstacle, Pose, depth_first
from cordee.storage import read_text, suggest
from cordee.storage.markup import parse_xml

MAX_BYTES = 8 << 20
MAX_LINKS = 1000
MAX_MESH_BYTES = 64 << 20

_Element = etree._Element
_KINDS = ("revolute", "continuous", "prismatic", "fixed", "floating", "planar")
_log = logging.getLogger(__name__)


class Urdf:
    """The links and joints of a URDF file, read and checked.

    `links` has the root first. `rigid` names the joints that Cordee cannot move.
    """

    def __init__(self, path: Path, packages: Mapping[str, Path]) -> None:
        self._path, self._packages = path, packages
        self._unseen: list[str] = []
        self.rigid: dict[str, str] = {}
        robot = self._parse()
        links, joints = self._named(robot, "link"), self._named(robot, "joint")
        if not 0 < len(links) <= MAX_LINKS:
            raise self._error(robot, f"a robot has 1 to {MAX_LINKS} links, not {len(links)}.")
        read = [self._joint(name, element, links) for name, element in joints.items()]
        root = self._root(read, links, joints)
        self.joints = list(depth_first(read, root))
        self.links = {name: self._link(links[name]) for name in (root, *links)}
        if self._unseen:
            _log.warning("%s It is only drawn, so the arm works without it.", self._unseen[0])

    def _error(self, element: _Element, cause: str) -> InputError:
        """An error that names the line of `element`, and its link or joint."""
        owner = next((e for e in (element, *element.iterancestors()) if e.get("name")), None)
        place = f"line {element.sourceline}"
        if owner is not None and owner.tag != "robot":
            place += f', {owner.tag} "{owner.get("name", "")[:80]}"'
        return InputError(cause, self._path, place)

    def _parse(self) -> _Element:
        robot = parse_xml(self._path, read_text(self._path, MAX_BYTES))
        if robot.tag != "robot":
            raise self._error(robot, f"a URDF starts with <robot>, not <{robot.tag[:80]}>.")
        for element in robot.iter(etree.Element):
            if "xacro" in element.tag:
                raise self._error(element, "this is a xacro file. Expand it: xacro FILE > arm.urdf")
        return robot

    def _named(self, robot: _Element, tag: str) -> dict[str, _Element]:
        found: dict[str, _Element] = {}
        for element in robot.findall(tag):
            if (name := self._text(element, "name")) in found:
                raise self._error(element, f"line {found[name].sourceline} has this name too.")
            found[name] = element
        return found

    def _root(
        self, joints: list[Joint], links: dict[str, _Element], elements: dict[str, _Element]
    ) -> str:
        """The root link's name. Raises unless the joints form one tree."""
        hung: dict[str, str] = {}
        for joint in joints:
            if hung.setdefault(joint.child, joint.name) != joint.name:
                cause = f'"{joint.child}" is already the child of "{hung[joint.child]}".'
                raise self._error(elements[joint.name], cause)
        roots = [name for name in links if name not in hung]
        if len(roots) > 1:
            raise self._error(links[roots[1]], f'no joint ties this link to "{roots[0]}".')
        reached = {joint.name for root in roots for joint in depth_first(joints, root)}
        for joint in joints:
            if joint.name not in reached:
                raise self._error(elements[joint.name], "the joints form a loop here.")
        return roots[0]

    def _text(self, element: _Element, key: str) -> str:
        if not (value := element.get(key, "").strip()):
            raise self._error(element, f'<{element.tag}> needs "{key}".')
        return value

    def _child(self, element: _Element, tag: str) -> _Element:
        if (child := element.find(tag)) is None:
            raise self._error(element, f"<{element.tag}> needs a <{tag}>.")
        return child

    def _numbers(self, element: _Element | None, key: str, count: int, default: Any = None) -> Any:
        if element is None or (element.get(key) is None and default is not None):
            return default
        text = self._text(element, key)
        try:
            numbers = tuple(map(float, text.split()))
        except ValueError:
            numbers = ()
        # Some exporters write a huge limit for "none".
        largest = math.inf if element.tag == "limit" else 1e7
        if len(numbers) != count or not all(abs(each) <= largest for each in numbers):
            wanted = "a number" if count == 1 else f"{count} numbers"
            hint = " Expand the file with xacro." if "$" in text else ""
            raise self._error(element, f'{key} must be {wanted}, not "{text[:80]}".{hint}')
        return numbers[0] if count == 1 else numbers

    def _sizes(self, element: _Element, key: str, count: int = 1) -> Any:
        sizes = self._numbers(element, key, count)
        if (sizes if count == 1 else min(sizes)) <= 0:
            raise self._error(element, f"{key} must be above zero.")
        return sizes

    def _origin(self, element: _Element) -> Pose:
        origin = element.find("origin")
        return Pose(*(self._numbers(origin, key, 3, (0.0, 0.0, 0.0)) for key in ("xyz", "rpy")))

    def _joint(self, name: str, element: _Element, links: dict[str, _Element]) -> Joint:
        parent, child = (self._end(element, tag, links) for tag in ("parent", "child"))
        origin, kind = self._origin(element), self._text(element, "type").lower()
        if kind not in _KINDS:
            raise self._error(element, f'"{kind[:80]}" is no type of joint.{suggest(kind, _KINDS)}')
        if kind in ("floating", "planar") or element.find("mimic") is not None:
            self.rigid[name] = kind if kind in ("floating", "planar") else "mimic"
        if kind == "fixed" or name in self.rigid:
            return Joint(name, parent, child, origin)
        axis = self._numbers(element.find("axis"), "xyz", 3, (1.0, 0.0, 0.0))
        if not 0 < (length := math.hypot(*axis)) < math.inf:
            raise self._error(element, "its axis has no direction.")
        limit = element.find("limit") if kind == "continuous" else self._child(element, "limit")
        lower, upper = (self._numbers(limit, key, 1, 0.0) for key in ("lower", "upper"))
        if kind == "continuous":
            lower, upper = -ENDLESS, ENDLESS
        if lower > upper:
            raise self._error(element, f"its lower limit {lower:g} is above its upper {upper:g}.")
        # Exporters write zero for a limit that nobody filled in.
        speed, effort = (abs(self._numbers(limit, key, 1, 0.0)) for key in ("velocity", "effort"))
        return Joint(
            *(name, parent, child, origin),
            kind="prismatic" if kind == "prismatic" else "revolute",
            axis=(axis[0] / length, axis[1] / length, axis[2] / length),
            lower=max(lower, -ENDLESS),
            upper=min(upper, ENDLESS),
            speed=min(speed, 1000.0) or 1.0,
            effort=min(effort, 1e7) or 1000.0,
        )

    def _end(self, joint: _Element, tag: str, links: dict[str, _Element]) -> str:
        """The name of a joint's parent or child link."""
        element = self._child(joint, tag)
        if (name := self._text(element, "link")) not in links:
            raise self._error(element, f'there is no link "{name[:80]}".{suggest(name, links)}')
        return name

    def _link(self, element: _Element) -> Link:
        shapes = [self._shape(each) for each in element.findall("collision")]
        solids = [each for each in shapes if isinstance(each, Obstacle)]
        meshes = [each for each in shapes if isinstance(each, Mesh)]
        for visual in element.findall("visual/geometry/mesh"):
            try:
                self._mesh_file(visual)
            except InputError as error:
                self._unseen.append(str(error))
        if (inertial := element.find("inertial")) is None:
            return Link(solids=solids, meshes=meshes)
        mass = self._numbers(self._child(inertial, "mass"), "value", 1)
        keys = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")
        inertia = tuple(self._numbers(inertial.find("inertia"), key, 1, 0.0) for key in keys)
        if min(mass, inertia[0], inertia[3], inertia[5]) < 0:
            raise self._error(inertial, "a mass or a moment of inertia is below zero.")
        return Link(mass, self._origin(inertial), inertia, solids, meshes=meshes)

    def _shape(self, collision: _Element) -> Obstacle | Mesh:
        at, geometry = self._origin(collision), self._child(collision, "geometry")
        shape = next(geometry.iterchildren(etree.Element), geometry)
        if shape.tag == "box":
            return Obstacle(at.xyz, at.rpy, box=self._sizes(shape, "size", 3))
        if shape.tag == "sphere":
            return Obstacle(at.xyz, at.rpy, sphere=self._sizes(shape, "radius"))
        if shape.tag in ("cylinder", "capsule"):
            radius, length = self._sizes(shape, "radius"), self._sizes(shape, "length")
            ends = 2 * radius if shape.tag == "capsule" else 0.0
            return Obstacle(at.xyz, at.rpy, cylinder=(radius, length + ends))
        if shape.tag == "mesh":
            scale = self._numbers(shape, "scale", 3, (1.0, 1.0, 1.0))
            return Mesh(at.xyz, at.rpy, file=str(self._mesh_file(shape)), scale=scale)
        raise self._error(shape, "expected a <box>, <sphere>, <cylinder> or <mesh>.")

    def _mesh_file(self, mesh: _Element) -> Path:
        written = self._text(mesh, "filename")
        name, hint = written.replace("\\", "/"), ""
        if name.startswith("package://"):
            package, _, rest = name.removeprefix("package://").partition("/")
            places = [folder / rest for folder in self._package_folders(package)]
            hint = (
                f' In an arm file, packages = {{ "{package[:80]}" = "FOLDER" }} says where it is.'
            )
        elif name.startswith("file://"):
            places = [self._path.parent / urllib.parse.unquote(name.removeprefix("file://"))]
        else:
            places = [self._path.parent / name]
        if (found := next((each for each in places if os.path.isfile(each)), None)) is None:
            raise self._error(mesh, f'the mesh "{written[:200]}" is missing.{hint}')
        if found.stat().st_size > MAX_MESH_BYTES:
            raise self._error(mesh, f'the mesh "{written}" has over {MAX_MESH_BYTES:,} bytes.')
        return found.resolve()

    def _package_folders(self, package: str) -> list[Path]:
        if package in self._packages:
            return [self._packages[package]]
        above = list(self._path.resolve().parents)
        installed = [
            Path(prefix, share)
            for variable, share in (("AMENT_PREFIX_PATH", "share"), ("ROS_PACKAGE_PATH", ""))
            for prefix in os.environ.get(variable, "").split(os.pathsep)
            if prefix
        ]
        # Last, the layout of a package that was copied under another name.
        return [*(folder / package for folder in (*above, *installed)), *above[:2]]
