"""The map's version and a dispatch's key, with a robot that has a folder of its own."""

import contextlib
import shutil

from tests.fleets import Folder, eventually


def test_a_stale_machine_is_named_and_an_object_is_put_right(lab):
    lab.edit("robots/rover.toml", "speed = 3.0", "speed = 30")
    for name in ("scout", "lander"):
        (lab.path / f"robots/{name}.toml").unlink()
    with contextlib.closing(
        Folder(shutil.copytree(lab.path, lab.path.parent / "own"), None)
    ) as own:
        rover = own.start("robot", "rover")
        eventually(lambda: "is up" in rover.out(), 60)
        lab.edit("map.toml", 'at = "crater"', 'at = "canyon"')
        fetch = lab.mission('deliver = "basalt"; to = "ridge"')
        first = lab.json("dispatch", fetch, "--wait", "--key", "order 1")
        assert [s["place"] for s in first["steps"] if s["action"] == "pick"] == ["canyon"]
        assert lab.json("dispatch", fetch, "--key", "order 1")["id"] == first["id"]
        assert own.json("map")["folder"] == "stale"

        lab.write("map.toml", (lab.path / "map.toml").read_text().replace("ridge", "crest"))
        assert lab.json("map", "publish")["version"] == 2
        stale, lost = lab.json("doctor", code=1)["findings"]
        assert (stale["cause"], stale["problem"].split()[0]) == ("map", "rover")
        assert lost["remedy"].endswith("cordee moved basalt PLACE")
        assert lab.json("map", "places")["places"]["crest"]["x"] == 10
        assert "crest" in lab.json("moved", "basalt", "ridge", code=2)["error"]
        assert lab.json("moved", "basalt", "Crest") == {"object": "basalt", "place": "crest"}
        assert [
            lab.run(*each).returncode for each in (("cancel", first["id"]), ("drain", "x"))
        ] == [1, 2]
        logged = [(each["target"], each["outcome"]) for each in lab.json("log")["actions"][-2:]]
        assert logged == [(first["id"], "failed"), ("x", "failed")]
        shutil.copy(lab.path / "map.toml", own.path)
        assert lab.json("doctor")["findings"] == []
