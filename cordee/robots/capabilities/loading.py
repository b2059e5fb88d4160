"""Finds the capabilities in the modules that a robot's config names."""

import importlib
from pathlib import Path
from types import ModuleType

from cordee.errors import InputError
from cordee.planning.mission.capability import Capability, spec_of
from cordee.planning.mission.goals import DRIVE, PICK, PLACE
from cordee.robot_settings import RobotConfig
from cordee.robots.backends import NEEDS_MOTORS, backend_of
from cordee.robots.capabilities.builtin import BUILT_IN
from cordee.robots.user_code import UnusableModule, import_user_module, what_failed
from cordee.storage import load_toml, suggest

# Built in, but heavy, so only a robot that names one loads it. Each module has a function
# `capabilities(robot, folder, file)`, and may replace those that every robot has.
_OPTIONAL = {
    "align": "cordee.robots.align.capability",
    "explore": "cordee.robots.nav.capability",
    "move-arm": "cordee.robots.arm.capability",
    "share-load": "cordee.robots.load.capability",
}


def load_capabilities(modules: list[str], folder: Path, config: Path) -> dict[str, Capability]:
    """The built-in capabilities and those of `modules`.

    Each of those is an optional built-in one, a file in `folder`, or an importable name.
    """
    found: dict[str, Capability] = {kind.name: kind() for kind in BUILT_IN}
    sources: dict[str, str] = {}
    for number, name in enumerate(modules, 1):
        place = f"capabilities {number}"
        if module := _optional(name, folder):
            robot = load_toml(config, RobotConfig)
            if not backend_of(robot.driver).runs_control_loops:
                raise InputError(f"{name} {NEEDS_MOTORS}", config, place)
            for each in importlib.import_module(module).capabilities(robot, folder, config):
                found[each.name] = each
            continue
        try:
            made = [
                _instantiate(kind) for kind in _capability_classes(import_user_module(name, folder))
            ]
        except (Exception, SystemExit) as error:
            hint = suggest(name, _OPTIONAL) if isinstance(error, ModuleNotFoundError) else ""
            raise InputError(f"{name}: {what_failed(error)}{hint}", config, place) from None
        for capability in made:
            if capability.name in (DRIVE, PICK, PLACE, *sources):
                owner = sources.get(capability.name, "the driver")
                cause = f'{name}: the name "{capability.name}" is taken by {owner}.'
                raise InputError(cause, config, place)
            if replaced := found.get(capability.name):
                _run_like(replaced, capability)
            found[capability.name], sources[capability.name] = capability, name
    return found


def _run_like(built_in: Capability, capability: Capability) -> None:
    """Make a user's own dock or charge run by the rules of the one that it replaces."""
    if type(built_in) in BUILT_IN:
        for rule in ("moves_base", "outlives_lease", "yields_to_replan"):
            if getattr(built_in, rule):
                setattr(capability, rule, True)


def _optional(name: str, folder: Path) -> str | None:
    """The module of the optional built-in capability `name`, or None if it is not one.

    A user's own module of the same name takes precedence.
    """
    if (folder / f"{name}.py").is_file():
        return None
    return _OPTIONAL.get(name.strip().casefold().replace("_", "-"))


def _capability_classes(module: ModuleType) -> list[type[Capability]]:
    """The public `Capability` subclasses that `module` itself defines."""
    kinds = [
        each
        for name, each in vars(module).items()
        if isinstance(each, type) and issubclass(each, Capability) and not name.startswith("_")
        if f"{each.__module__}.".startswith(f"{module.__name__}.")
    ]
    if not kinds:
        raise UnusableModule("it defines no subclass of cordee.Capability.")
    return list(dict.fromkeys(kinds))


def _instantiate(kind: type[Capability]) -> Capability:
    """Create a capability, and check that its declarations are valid."""
    capability = kind()
    try:
        spec_of(capability)
    except TypeError as error:
        raise UnusableModule(f"class {kind.__name__}: {error}.") from None
    return capability
