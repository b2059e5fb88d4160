"""`Capability`, the base class for the code that does one kind of step on a robot.

It is the action layer's interface: the task layer calls a capability to have a step done.
"""

import enum
import functools
import inspect
import math
import re
import types
import typing
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import msgspec

from cordee.errors import CordeeError
from cordee.planning.mission.conditions import Condition
from cordee.planning.mission.problem import CapabilitySpec, Parameter

if TYPE_CHECKING:
    from cordee.node import Node

MOVE_TO = "MoveTo"
"""The functionality of the model that lets a robot drive."""

_SIMPLE_TYPES: dict[Any, Any] = {str: "str", int: "int", float: "float", bool: "bool"}


class StepFailed(CordeeError):
    """The error that a capability raises to fail its step, with a reason for the operator.

    The work is planned again, unless `retry` is false: then the mission fails.
    """

    def __init__(self, reason: object = "", *, retry: bool = True) -> None:
        super().__init__(reason)
        self.retry = retry


class StepContext(Protocol):
    """The facts about one step, and the robot's services, that `Capability.run` is given."""

    @property
    def robot(self) -> str:
        """The name of the robot that does the step."""

    @property
    def place(self) -> str:
        """The name of the place where the step happens."""

    @property
    def node(self) -> "Node":
        """The robot's node, for topics, agents and the world model."""

    @property
    def role(self) -> str:
        """The robot's part in a joint step. Empty in any other step."""

    @property
    def partners(self) -> list[str]:
        """The other robots of a joint step."""

    @property
    def key(self) -> str:
        """A name for this step, which its partners share."""

    def progress(self, fraction: float) -> None:
        """Tell the operator how far the step is, from 0 to 1."""

    async def use(self, part: str, command: str, **arguments: Any) -> Any:
        """Have the driver run `command` on a part that the step needs, such as ``"Camera"``.

        A part that is a device, the robot's own or a borrowed one, is locked for the whole step,
        and its owner checks the lock's token at each use.
        """


class Capability:
    """The code on a robot that does one kind of step. Subclass it and write `run`.

    ``async def run(self, step, depth: float = 0.1)`` takes the step and the goal's parameters, and
    returns a result that JSON can hold. It is cancelled when its lock is lost, its time is up or
    the operator cancels: leave the robot safe in a ``finally``. It runs on the node's event loop,
    so hand anything that blocks to ``asyncio.to_thread``.
    """

    name: ClassVar[str]
    """What missions call it. By default the class's name: ``TakeImage`` is ``take-image``."""
    needs: ClassVar[str | None] = None
    """The functionality or part of the model that a robot must have for it."""
    duration: ClassVar[float] = 10.0
    """About how many seconds it takes, for planning."""
    timeout: ClassVar[float] = 600.0
    """Seconds after which the step fails; at least five times its estimate is allowed."""
    repeatable: ClassVar[bool] = False
    """Whether it is safe to run again when a crash interrupted it."""
    requires: ClassVar[Sequence[str]] = ()
    """Facts that must hold first, such as ``"clean {place}"`` or ``"lies {part} {place}"``."""
    effects: ClassVar[Sequence[str]] = ()
    """Facts that hold afterwards, such as ``"drilled {place}"`` or ``"not clean {place}"``."""
    locks: ClassVar[Sequence[str]] = ()
    """The robot's own devices to hold besides those for `needs`, by name or by class of part."""
    joint: ClassVar[bool] = False
    """Whether two robots do it together."""
    patience: ClassVar[float] = 20.0
    """Seconds that a joint step waits for its partner."""

    room: ClassVar[float] = 0.0
    """The metres that it may move the base from its place, which traffic control grants first."""

    outlives_lease: bool = False
    """Whether a repeatable step runs on without a lease, as no other robot could be given it."""
    yields_to_replan: bool = False
    """Whether a running step is cancelled when its plan is given up, instead of awaited."""

    run: Callable[..., Awaitable[Any]]
    """Write this as ``async def run(self, step, ...)``. It does the step."""

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", cls.__name__).strip("_").lower()

    @functools.cached_property
    def moves_base(self) -> bool:
        """Whether it moves the base, so that arms are stowed first. By default, if it drives."""
        return self.needs == MOVE_TO

    def estimate(self, place: str | None, arguments: Mapping[str, Any]) -> float | None:
        """Return the robot's bid for a goal: seconds of work, or None to decline.

        This method must not block.
        """
        return self.duration

    async def back_out(self, step: Any) -> None:
        """Make the robot safe after a joint step was cut short."""


def spec_of(capability: Capability) -> CapabilitySpec:
    """Describe `capability` for the planner. Raises TypeError if it is ill-formed."""
    if not inspect.iscoroutinefunction(getattr(capability, "run", None)):
        raise TypeError("it needs a method: async def run(self, step)")
    if not inspect.signature(capability.run).parameters:
        raise TypeError("its run method must take the step: async def run(self, step)")
    if not isinstance(capability.name, str) or not re.fullmatch(r"[\w-]{1,64}", capability.name):
        raise TypeError(f"its name must be letters, digits, - and _, not {capability.name!r}")
    if not isinstance(capability.needs, str | None):
        raise TypeError("needs must be the name of one class of the model, or None")
    for field in ("duration", "timeout", "patience"):
        seconds = getattr(capability, field)
        if not isinstance(seconds, int | float) or not 0 <= seconds < math.inf:
            raise TypeError(f"{field} must be a number of seconds, not {seconds!r}")
    if not isinstance(capability.room, int | float) or not 0 <= capability.room < math.inf:
        raise TypeError(f"room must be a number of metres, not {capability.room!r}")
    parameters = {
        name: _described(kind, required)
        for name, (kind, required) in _parameters(capability).items()
    }
    return CapabilitySpec(
        capability.needs,
        float(capability.duration),
        parameters,
        requires=_conditions(capability, "requires", parameters),
        effects=_conditions(capability, "effects", parameters),
        locks=_texts(capability, "locks"),
        joint=bool(capability.joint),
    )


def _texts(capability: Capability, field: str) -> list[str]:
    """A capability's attribute `field`, checked to be a list of strings."""
    texts = getattr(capability, field)
    if not isinstance(texts, list | tuple) or not all(isinstance(each, str) for each in texts):
        raise TypeError(f"{field} must be a list of strings, not {texts!r}")
    return list(texts)


def _conditions(capability: Capability, field: str, parameters: dict[str, Parameter]) -> list[str]:
    """A capability's `requires` or `effects`, checked to be facts with known variables."""
    known = ["robot", "place", *(name for name, each in parameters.items() if each.required)]
    for text in _texts(capability, field):
        try:
            condition = Condition.parse(text)
        except ValueError as error:
            raise TypeError(f"{field}: {str(error).rstrip('.')}") from None
        if unknown := [name for name in condition.variables if name not in known]:
            raise TypeError(
                f'{field}: "{text}" names {{{unknown[0]}}}, which is not robot, place or a '
                "parameter of run without a default"
            )
        if field == "effects" and condition.is_built_in:
            raise TypeError(f'effects: "{text}" is for pick and place alone to bring about')
    return _texts(capability, field)


def arguments_for(capability: Capability, given: Mapping[str, Any]) -> dict[str, Any]:
    """Convert a step's arguments to the types that `run` declares."""
    parameters, arguments = _parameters(capability), {}
    for name, value in given.items():
        if name not in parameters:
            raise StepFailed(f'{capability.name} has no parameter "{name}".')
        try:
            arguments[name] = msgspec.convert(value, parameters[name][0])
        except msgspec.ValidationError as error:
            raise StepFailed(f'the parameter "{name}" is wrong: {error}.') from None
    return arguments


def _described(kind: Any, required: bool) -> Parameter:
    """Describe a parameter of `run`, given its type annotation."""
    origin, members = typing.get_origin(kind), typing.get_args(kind)
    if origin in (typing.Union, types.UnionType) and members[1:] == (types.NoneType,):
        # A mission file cannot say None.
        return _described(members[0], required)
    choices = list(members) if origin is typing.Literal else []
    if isinstance(kind, type) and issubclass(kind, enum.Enum) and not issubclass(kind, enum.Flag):
        choices = [member.value for member in kind]
    plain = all(isinstance(each, str | int | None) for each in choices)
    return Parameter(_SIMPLE_TYPES.get(kind, "any"), required, choices if plain else [])


def _parameters(capability: Capability) -> dict[str, tuple[Any, bool]]:
    """The type of each parameter after the step, and whether it is required."""
    declared = list(inspect.signature(capability.run).parameters.values())[1:]
    return {
        each.name: (_type_of(each, capability), each.default is each.empty)
        for each in declared
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }


def _type_of(parameter: inspect.Parameter, capability: Capability) -> Any:
    if parameter.annotation is parameter.empty:
        return Any
    if not isinstance(parameter.annotation, str):
        return parameter.annotation
    try:
        return typing.get_type_hints(capability.run, include_extras=True)[parameter.name]
    except NameError:
        return Any
