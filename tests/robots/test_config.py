import pytest

from cordee.errors import InputError


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"Scout"', '"Scuot"', 'type: there is no robot type "Scuot". Did you mean "Scout"'),
        ('start = "lander"', 'start = "moon"', 'start: there is no place "moon"'),
        ("speed", "sped", 'unknown key "sped". Did you mean "speed"'),
        ("5.0", "0", "speed: expected a number"),
        ("rover/camera", "rover/camra", 'borrows 1: rover has no device "camra"'),
        ("rover/camera", "camera", 'borrows 1: expected "ROBOT/DEVICE"'),
        ("[driver]", '[devices]\narm = "Arm"\n[driver]', 'devices, arm: there is no part "Arm"'),
        ("version = 1", 'capabilities = ["x.py"]', "capabilities 1: x.py: there is no such file"),
        ("version = 1", 'capabilities = ["x.y"]', "capabilities 1: x.y: ModuleNotFoundError"),
    ],
)
def test_a_wrong_config_is_named_with_its_place_and_cause(lab, old, new, message):
    lab.edit("robots/scout.toml", old, new)
    with pytest.raises(InputError, match=f"robots/scout.toml.*{message}"):
        lab.setup("scout")


def test_a_config_in_other_letter_case_means_the_same(lab):
    clean = lab.setup("scout").config
    lab.write("robots/scout.toml", (lab.path / "robots/scout.toml").read_text().upper())
    assert lab.setup("scout").config == clean


RUN = "\n    async def run(self, step): ..."


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = (", "line 3: "),
        ("1 / 0", "line 3: ZeroDivisionError"),
        ("", "defines no subclass of cordee.Capability"),
        ("class A(cordee.Capability):\n    def run(self, step): ...", "class A: .*async def run"),
        (f"class Drive(cordee.Capability):{RUN}", '"drive" is taken by the driver'),
        (f"class A(cordee.Capability):\n    needs = 'Camra'{RUN}", 'Did you mean "Camera"'),
        (f"class A(cordee.Capability):\n    duration = '1'{RUN}", "duration must be a number"),
    ],
)
def test_a_wrong_capability_module_is_explained(lab, source, message):
    lab.give_capability("rover", source)
    with pytest.raises(InputError, match=f"robots/rover.toml.*{message}"):
        lab.setup("rover")


def test_two_robots_cannot_start_in_one_zone(lab):
    lab.edit("robots/rover.toml", 'start = "lander"', 'start = "dock"')
    lab.edit("robots/scout.toml", 'start = "lander"', 'start = "Dock"')
    with pytest.raises(InputError, match="scout.toml, start: .*rover.toml starts there too"):
        lab.setup("scout")


def test_an_unknown_lender_gets_a_warning(lab, caplog):
    lab.edit("robots/scout.toml", "rover/camera", "rovr/camera")
    assert lab.setup("scout").config.borrows == ["rovr/camera", "lander/camera"]
    (warning,) = caplog.messages
    assert warning.endswith('borrows 1: this folder has no robot "rovr". Did you mean "rover"?')


def test_a_file_in_place_of_a_name_is_explained(lab):
    with pytest.raises(InputError, match='not the file "robots/rover.toml". Did you mean "rover"'):
        lab.setup("robots/rover.toml")
