"""Each kind of file that users write: a sample, how the product reads it, and its size limit."""

import json
from collections.abc import Callable
from dataclasses import dataclass

from cordee.fleet import Fleet
from cordee.planning.client.mission_file import load_mission
from cordee.planning.org.owl.reader import load_model
from cordee.planning.site.map_file import load_map
from cordee.robots.arm.files import read_arm
from cordee.robots.config import load_config
from cordee.robots.nav.map_file import load_occupancy
from cordee.transport.keys import read_key_file

MB = 1 << 20
PREFIXES = """@prefix : <http://example.org/m#> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
"""
RDF_XML = """<?xml version="1.0" encoding="UTF-8"?>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xml:base="http://example.org/m"
  xmlns:owl="http://www.w3.org/2002/07/owl#" xmlns:rdfs="http://www.w3.org/2000/01/rdf-schema#">
<owl:Class rdf:about="#Actor"/>
<owl:Class rdf:about="#Späher"><rdfs:subClassOf rdf:resource="#Actor"/></owl:Class>
</rdf:RDF>
"""
URDF = """<?xml version="1.0" encoding="UTF-8"?>
<robot name="arm">
<link name="Fuß"/><link name="tool"/>
<joint name="hüfte" type="continuous"><parent link="Fuß"/><child link="tool"/>
<origin xyz="0 0 1"/></joint>
</robot>
"""
_POINTS = [
    {"properties": {"id": n, "name": name}, "geometry": {"type": "Point", "coordinates": [n, 0]}}
    for n, name in enumerate(("Küche", "Hof"))
]


@dataclass
class Kind:
    file: str
    sample: str
    read: Callable
    limit: int = MB


def _site(path):
    return load_map(path.parent / "map.toml")


def _robot(path):
    folder = path.parent.parent
    world = load_model(folder / "model.ttl"), _site(path.parent)
    return load_config(Fleet.load(folder), "rover", *world)


def _mission(path):
    return load_mission(path, _site(path))


def _own(path):
    return _mission(path.parent / "own.toml")


def _occupancy(path):
    grid = load_occupancy(path.parent / "ground.yaml")
    return grid.cells[:3].tolist(), grid.resolution


KINDS = {
    "fleet": Kind(
        "fleet.toml", 'name = "lab"\nmap = "plän.toml"\n', lambda p: Fleet.load(p.parent)
    ),
    "robot": Kind("robots/rover.toml", 'type = "Späher"\nstart = "Küche"\n', _robot),
    "map": Kind("map.toml", '[places]\n"Küche" = { x = 0, y = 0 }\n', load_map),
    "mission": Kind("mission.toml", '[[goal]]\nimage = "Küche"\n', _mission),
    "arm": Kind("arm.toml", '[arm]\nmodel = "planar"\n[obstacles."Tür"]\nsphere = 1\n', read_arm),
    "turtle": Kind(
        "model.ttl",
        f"{PREFIXES}:Actor a owl:Class .\n:Späher rdfs:subClassOf :Actor .\n",
        load_model,
        8 * MB,
    ),
    "owl": Kind("model.owl", RDF_XML, load_model, 8 * MB),
    "urdf": Kind("arm.urdf", URDF, read_arm, 8 * MB),
    "rmf": Kind(
        "site.building.yaml",
        "coordinate_system: cartesian_meters\nlevels:\n  L1:\n    lanes: [[0, 1]]\n"
        "    vertices: [[0, 0, 0, Küche], [1, 0, 0, Hof]]\n",
        load_map,
        4 * MB,
    ),
    "nav2": Kind(
        "site.geojson",
        json.dumps({"features": _POINTS}, indent=1, ensure_ascii=False) + "\n",
        load_map,
        4 * MB,
    ),
    "occupancy": Kind(
        "ground.yaml",
        "# Küche\nimage: ground.pgm\nresolution: 0.1\norigin: [0, 0, 0]\n"
        "occupied_thresh: 0.6\nfree_thresh: 0.2\n",
        _occupancy,
    ),
    "domain": Kind(
        "domain.pddl",
        "(define (domain d) (:predicates (geprüft ?p))\n"
        "  (:action look :parameters (?p) :precondition (and) :effect (geprüft ?p)))\n",
        _own,
    ),
    "problem": Kind(
        "problem.pddl",
        "(define (problem p) (:domain d)\n  (:objects Küche) (:init) (:goal (geprüft Küche)))\n",
        _own,
    ),
    "key": Kind("fleet.key", f"# für alle\ncordee-key-1:{'ab' * 32}\n", read_key_file, 16 << 10),
}
IMAGE = Kind("ground.pgm", "P2 3 3 255\n0 0 0\n255 255 255\n0 255 128\n", _occupancy, 100_000_000)
_OWN = """[pddl]
domain = "domain.pddl"
problem = "problem.pddl"
actions.look = { do = "take-image", robot = "rover", at = "?p" }
"""


def write_samples(folder):
    (folder / "robots").mkdir(parents=True)
    (folder / "own.toml").write_text(_OWN)
    for kind in (*KINDS.values(), IMAGE):
        (folder / kind.file).write_text(kind.sample, encoding="utf-8")
