"""Loads the ``[pddl]`` table of a mission, and checks it against the files that it names."""

from collections.abc import Collection
from pathlib import Path

from msgspec.structs import replace

from cordee.errors import InputError
from cordee.planning.mission.goals import DOCK, DRIVE, SHARE_LOAD, UNDOCK, Binding, CustomPddl
from cordee.planning.names import Spellings, fold, listing, look_up
from cordee.planning.pddl.custom.syntax import parse
from cordee.planning.pddl.custom.task import CustomTask
from cordee.storage import read_text


def load_custom(written: CustomPddl, path: Path) -> CustomPddl:
    """Read and check the PDDL files of the mission at `path`. Raises `InputError`.

    The result has the files' texts in place of their paths, and each name as the files spell it.
    Paths start at the mission's folder.
    """
    files = [path.parent / each.replace("\\", "/") for each in (written.domain, written.problem)]
    domain, problem = map(read_text, files)
    task = CustomTask(
        parse(domain, str(files[0]), "domain"), parse(problem, str(files[1]), "problem")
    )
    actions, schemas, objects = {}, Spellings(task.schemas), Spellings(task.objects)
    for word, binding in written.actions.items():
        name = look_up(word, schemas, "action", path, "pddl, actions")
        _check(binding, task.schemas[name].parameters, path, f"pddl, actions, {word}")
        actions[name] = binding
    if unbound := [name for name in task.schemas if name not in actions]:
        cause = f'bind {listing(unbound)}, as in: {unbound[0]} = {{ do = "...", robot = "..." }}'
        raise InputError(cause, path, "pddl, actions")
    names = {
        look_up(word, objects, "object", path, "pddl, names"): name
        for word, name in written.names.items()
    }
    return replace(written, domain=domain, problem=problem, actions=actions, names=names)


def _check(binding: Binding, parameters: Collection[str], path: Path, place: str) -> None:
    if fold(binding.do) in (DOCK, UNDOCK, SHARE_LOAD):
        raise InputError(
            "an action is bound to the step of one robot, not a joint one.", path, place
        )
    if fold(binding.do) == DRIVE and binding.at is None:
        raise InputError('a drive needs the place to go to, as at = "?to".', path, place)
    for value in (binding.robot, binding.at, *binding.arguments.values()):
        if isinstance(value, str) and value.startswith("?"):
            look_up(value, parameters, "parameter", path, place)
