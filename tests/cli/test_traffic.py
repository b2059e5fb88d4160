"""Traffic control's commands and warnings, on real processes."""

import contextlib
import signal

import pytest

from tests.fleets import Folder, eventually


@pytest.fixture
def site(tmp_path):
    with contextlib.closing(Folder(tmp_path / "site", "sample-return")) as folder:
        yield folder


def test_check_warns_of_a_folder_without_traffic_control(lab):
    done = lab.run("check")
    assert done.returncode == 0 and "fleet.toml has no [traffic] table" in done.stderr


def test_check_warns_of_overlapping_starts_and_of_a_map_with_no_room(site):
    assert site.run("check").stderr == ""
    site.edit("robots/lander.toml", '"mast"', '"lander"')
    places = "lander = { x = 0, y = 0 }\ndock = { x = 3, y = 0 }\nbay = { x = 6, y = 0 }"
    site.write("map.toml", f'lanes = [["lander", "dock"], ["dock", "bay"]]\n[places]\n{places}')
    (site.path / "missions/sample-return.toml").unlink()
    done = site.run("check")
    assert done.returncode == 0
    assert "lander and rover overlap where they start, at lander" in done.stderr
    assert "if rover stands at lander, it cannot give way to scout" in done.stderr


def test_an_operator_gets_one_robot_of_three_going_and_gives_it_a_voter(site):
    rover = site.start("robot", "rover")
    eventually(lambda: "is up" in rover.out())
    site.json("dispatch", site.mission('send = "rover"; to = "bay"'))
    eventually(lambda: "lacks the votes of lander and scout" in site.run("status").stdout)
    assert "rover leads" in site.run("traffic", "start").stdout
    eventually(lambda: "rover waits: scout is in the way at bay" in site.run("status").stdout)
    voter = site.start("traffic", "vote")
    site.json("lost", "scout", "--clear")
    eventually(lambda: site.json("missions")["missions"][0]["state"] == "done")
    shown = eventually(lambda: "voter" in (now := site.json("traffic"))["acceptors"] and now)
    assert shown["claims"]["rover"]["points"] == [[0, -1.5]] and shown["claims"]["scout"] == {}
    voter.send_signal(signal.SIGINT)
    assert voter.wait(30) == 0 and site.json("traffic")["acceptors"] == ["rover"]
