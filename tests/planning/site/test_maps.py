"""Importing Open-RMF's and Nav2's maps."""

import json

import networkx
import pytest

from cordee import InputError
from cordee.planning.site.importers import import_map
from tests.needs import shared

BUILDING = """
levels:
  ground:
    vertices:
      - [0, 0, 0, dock, {is_charger: [4, true]}]
      - [30, 40, 0, ""]
      - [30, 0, 0, 101]
    measurements:
      - [0, 1, {distance: [3, 5]}]
    lanes:
      - [0, 1, {bidirectional: [4, true], graph_idx: [2, 0]}]
      - [1, 2, {bidirectional: [4, false], graph_idx: [2, 0]}]
"""


def building(folder, text=BUILDING, encoding="utf-8", **choice):
    (folder / "a.building.yaml").write_text(text, encoding)
    return import_map(folder / "a.building.yaml", **choice)


def test_the_open_rmf_office_comes_in_metres_with_its_names_and_chargers():
    site = import_map(shared("maps/rmf_office/office.building.yaml"))
    assert (len(site.places), len(site.lanes), site.one_way) == (29, 30, [])
    assert networkx.is_connected(networkx.Graph(site.lanes))
    assert sum(not name.startswith("point-") for name in site.places) == 14
    chargers = [name for name, place in site.places.items() if place.charger]
    assert chargers == ["tinyRobot1_charger", "tinyRobot2_charger"]
    pantry = site.places["pantry"]
    assert (pantry.x, pantry.y) == pytest.approx((1990 * 0.008465, -638.364 * 0.008465), abs=0.002)


def test_the_nav2_depot_graph_has_a_lane_for_each_pair_of_edges():
    site = import_map(shared("maps/nav2_depot/depot_graph.geojson"))
    assert (len(site.places), len(site.lanes), site.one_way) == (34, 39, [])
    assert site.places["node-3"].x == pytest.approx(7.652, abs=0.001)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_one_way_lane_stays_one_way(tmp_path, encoding):
    site = building(tmp_path, encoding=encoding)
    assert (site.lanes, site.one_way) == ([("dock", "point-1")], [("point-1", "101")])
    assert site.length("dock", "point-1") == 5


def test_levels_and_graphs_are_chosen_and_never_merged(tmp_path):
    two = BUILDING + BUILDING.replace("levels:", "").replace("ground", "top").replace("dock", "bay")
    with pytest.raises(InputError, match="levels ground and top"):
        building(tmp_path, two)
    assert "bay" in building(tmp_path, two, level="Top").places
    two = BUILDING.replace("false], graph_idx: [2, 0]", "false], graph_idx: [2, 1]")
    with pytest.raises(InputError, match="graph 0 and 1"):
        building(tmp_path, two)
    assert list(building(tmp_path, two, graph=1).places) == ["point-1", "101"]


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[1, 2,", "[1, 7,", "levels, ground, lanes 2: it names a vertex outside 0 to 2"),
        ("[3, 5]", "[3, 0]", "measurements 1: it needs a distance"),
        ("measurements", "walls", "no measurement"),
        ("101", "dock", "point 2: 'dock' is also another's name"),
        ("[30, 40,", "[wide, 40,", "levels, ground.*expected a number"),
        ("[30, 40,", "[[30, 40,", r"line \d+: not valid YAML"),
        ("101", "!!python/object/apply:os.getcwd []", "line 7: not valid YAML"),
        ("101", "[" * 40 + "]" * 40, "line 7: nested deeper"),
        ("101", "[" * 100_000, "line 7: .*nest"),
        ("101", "&a [*a]", "aliases"),
        ("levels:", BOMB + "levels:", "aliases"),
        ("levels:", "image: depot.pgm\nfloors:", "no Open-RMF building"),
    ],
    ids=range(12),
)
def test_a_wrong_building_is_explained(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"a.building.yaml.*{message}"):
        building(tmp_path, BUILDING.replace(old, new))


def test_an_edge_to_nowhere_is_named(tmp_path):
    point = {"properties": {"id": 1}, "geometry": {"type": "Point", "coordinates": [0, 0]}}
    edge = {"properties": {"startid": 1, "endid": 2}, "geometry": {"type": "LineString"}}
    (tmp_path / "graph.geojson").write_text(json.dumps({"features": [point, edge]}))
    with pytest.raises(InputError, match="features 2: there is no point with the id 2"):
        import_map(tmp_path / "graph.geojson")
