import subprocess

import pytest

from cordee.fleet import Fleet
from tests.fleets import Folder


@pytest.fixture
def here(tmp_path):
    return Folder(tmp_path, example=None)


def test_two_folders_of_one_name_get_their_own_fleet_and_key(here):
    assert [here.run("init", path).returncode for path in ("a/My Lab", "b/My Lab")] == [0, 0]
    one, other = (Fleet.load(here.path / side / "My Lab") for side in "ab")
    assert one.name.startswith("my-lab-")
    assert one.name != other.name
    assert one.key_file.read_text() != other.key_file.read_text()


def test_init_replaces_nothing(here):
    here.write("map.toml", "mine")
    done = here.run("init", ".")
    assert (done.returncode, "map.toml: it exists already" in done.stderr) == (2, True)
    assert {path.name: path.read_text() for path in here.path.iterdir()} == {"map.toml": "mine"}


def test_git_sees_neither_key_nor_state(here):
    here.write(".gitignore", "notes.txt")
    here.run("init", ".")
    (here.path / "state").mkdir()
    for name in ("state/rover.sqlite", "notes.txt"):
        here.write(name, "")
    subprocess.run(["git", "init", "-q"], cwd=here.path, check=True)
    listing = ["git", "ls-files", "--others", "--exclude-standard"]
    seen = set(subprocess.check_output(listing, cwd=here.path, text=True).split())
    assert "fleet.toml" in seen
    assert not seen & {"fleet.key", "state/rover.sqlite", "notes.txt"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["init", "x", "--example", "sample-retrun"], 'Did you mean "sample-return"?'),
        (["status"], "fleet.toml: there is no such file. Run this in a fleet folder"),
        (["dispach"], 'Did you mean "dispatch"?'),
    ],
)
def test_a_wrong_command_line_exits_2_with_a_way_out(here, arguments, message):
    done = here.run(*arguments)
    assert (done.returncode, message in done.stderr, done.stdout) == (2, True, "")
