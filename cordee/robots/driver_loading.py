"""Finds the class that ``driver.kind`` names, and checks ``driver.options`` against it.

Nothing here makes a driver, so no robot is contacted.
"""

import importlib.metadata
import inspect
import math
import pkgutil
from pathlib import Path
from typing import Any

import msgspec

from cordee.errors import CordeeError, InputError
from cordee.robot_settings import DriverConfig
from cordee.robots.backends import BUILT_IN, backend_of
from cordee.robots.driver import Driver
from cordee.robots.user_code import UnusableModule, import_user_module, what_failed
from cordee.storage import suggest
from cordee.transport.engines import why_no_dds

ENTRY_POINTS = "cordee.drivers"

_METHODS: dict[str, tuple[Any, ...]] = {
    "state": (),
    "go_to": ("waypoint",),
    "stop": (),
    "act": ("command",),
    "follow": ("route",),
    "use": ("part", "command", "arguments"),
    "open": (),
    "close": (),
}
_CHECKED_TYPES = {each.__name__: each for each in (str, int, float, bool)}


def load_user_driver(config: DriverConfig, folder: Path, file: Path) -> type[Driver] | None:
    """The class of a user's driver, checked with its options. None for a built-in kind."""
    if backend_of(config).driver:
        if config.options:
            cause = f'the driver "{config.kind}" takes no options.'
            raise InputError(cause, file, "driver, options")
        return None
    try:
        kind = _checked(_find(config.kind, folder))
    except (Exception, SystemExit) as error:
        raise InputError(f"{config.kind}: {what_failed(error)}", file, "driver, kind") from None
    _check_options(kind, config.options, file)
    return kind


def built_in_driver(config: DriverConfig, piloted: bool) -> Any:
    """The class of a built-in driver. `piloted` says that the robot drives by ``[navigation]``."""
    backend = backend_of(config)
    if backend is BUILT_IN["ros2"] and (lack := why_no_dds()):
        raise CordeeError(
            f"the ROS 2 driver needs DDS, but {lack}. docs/guides/deployment.md says more."
        )
    return pkgutil.resolve_name(str((piloted and backend.piloted_driver) or backend.driver))


def _find(kind: str, folder: Path) -> object:
    source, colon, name = kind.rpartition(":")
    if not colon:
        installed = importlib.metadata.entry_points(group=ENTRY_POINTS)
        if kind in installed.names:
            return installed[kind].load()
        known = [*BUILT_IN, *sorted(installed.names)]
        choices = ", ".join(f'"{each}"' for each in known)
        hint = suggest(kind, known) or f' Write {choices}, "FILE.py:Class" or "MODULE:Class".'
        raise UnusableModule(f"there is no such driver.{hint}")
    module = import_user_module(source, folder)
    if not hasattr(module, name):
        classes = [key for key, each in vars(module).items() if isinstance(each, type)]
        raise UnusableModule(f'{source} has no class "{name}".{suggest(name, classes)}')
    return getattr(module, name)


def _checked(kind: object) -> type[Driver]:
    if not isinstance(kind, type) or not issubclass(kind, Driver):
        raise UnusableModule("it is not a subclass of cordee.Driver.")
    for name, arguments in _METHODS.items():
        method = getattr(kind, name)
        wanted = f"async def {name}({', '.join(('self', *arguments))})"
        wanted = wanted.replace("command)", "command, **arguments)")
        if name in kind.__abstractmethods__ or not inspect.iscoroutinefunction(method):
            raise UnusableModule(f"it needs a method: {wanted}")
        try:
            inspect.signature(method).bind(kind, *arguments)
        except TypeError:
            raise UnusableModule(f"its {name} must be: {wanted}") from None
    seconds = kind.poll_interval
    if not isinstance(seconds, int | float) or not 0 < seconds < math.inf:
        raise UnusableModule(f"poll_interval must be a number of seconds, not {seconds!r}.")
    return kind


def _check_options(kind: type[Driver], options: dict[str, Any], file: Path) -> None:
    declared = inspect.signature(kind).parameters.values()
    named = {p.name: p for p in declared if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    takes_any = any(each.kind is each.VAR_KEYWORD for each in declared)
    for key, value in options.items():
        place = f"driver, options, {key}"
        if key in named:
            hint = named[key].annotation
            wanted = _CHECKED_TYPES.get(hint) if isinstance(hint, str) else hint
            try:
                msgspec.convert(value, wanted if wanted in _CHECKED_TYPES.values() else Any)
            except msgspec.ValidationError as error:
                raise InputError(f"{error}.".replace("`", "").lower(), file, place) from None
        elif not takes_any:
            hint = suggest(key, named) or f" It takes {', '.join(named) or 'none'}."
            raise InputError(f"{kind.__name__} has no such option.{hint}", file, place)
    for key, parameter in named.items():
        if parameter.default is parameter.empty and key not in options:
            raise InputError(f'{kind.__name__} needs the option "{key}".', file, "driver, options")
