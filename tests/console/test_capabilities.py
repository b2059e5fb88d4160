from msgspec.structs import replace

from cordee.console.capabilities import describe_robots
from tests.fleets import Folder


def described(tmp_path, **changes):
    problem = Folder(tmp_path / "lab", "reconfigure").problem("missions/reconfigure.toml")
    robots = [replace(each, **changes.get(each.name, {})) for each in problem.robots]
    return describe_robots(problem.brief.model, robots)


def test_what_takes_a_busy_module_is_still_offered_and_its_loss_is_named(tmp_path):
    rows = described(tmp_path, camera={"busy": "other"}, scout={"busy": "other"})
    assert "take-image" in rows["scout"]["capabilities"]
    assert "ImageProvider" not in rows["scout"]["alone"]
    assert rows["camera"]["loss"]["lost"] == ["ImageProvider"]


def test_a_drained_module_helps_nobody_and_still_shows_what_it_can_do(tmp_path):
    rows = described(tmp_path, camera={"drained": True})
    assert "take-image" not in rows["scout"]["capabilities"]
    assert "dock" in rows["camera"]["capabilities"]
