"""Reading an organization model from OWL."""

import codecs
import functools
import json
import socket

import pytest

from cordee.errors import InputError
from cordee.planning.org.owl.reader import load_model
from tests.needs import shared

load_once = functools.cache(load_model)


def can(model, robot_type, functionality):
    return not model.missing(functionality, model.offer({robot_type: 1}))


@pytest.fixture(autouse=True)
def _no_network(monkeypatch):
    monkeypatch.setattr(socket, "socket", lambda *_, **__: pytest.fail("it used the network"))


def moreorg_facts(kind):
    folder = shared("moreorg")
    facts = json.loads((folder / "expected.json").read_text())["facts"]
    chosen = [(load_once(folder / f["ontology"]), f) for f in facts if f["kind"] == kind]
    assert chosen
    return chosen


def test_counting_agrees_with_moreorg_on_its_own_models():
    for model, fact in moreorg_facts("supports"):
        offer = model.offer(fact["pool"])
        missing = model.missing(fact["functionality"], offer)
        some = any(offer[part] for part in model.needs(fact["functionality"]))
        resources = "full" if not missing else "partial" if some else "none"
        assert resources == fact["computed"]["resources"], fact["id"]
        if sum(fact["pool"].values()) == 1:
            assert (not missing) == fact["expected"], fact["id"]


def test_numbers_agree_with_moreorg():
    for model, fact in moreorg_facts("property_value"):
        assert model.value(fact["agent"], fact["property"]) == fact["expected"], fact["id"]


def test_every_moreorg_entry_point_loads():
    assert all(model.robot_types() for model, _ in moreorg_facts("connectable"))


def test_the_example_says_who_can_do_what(lab):
    model = load_model(lab.path / "model.owl")
    functionalities = ("MoveTo", "ManipulationProvider", "ImageProvider")
    table = {
        kind: [can(model, kind, f) for f in functionalities]
        for kind in ("Rover", "Scout", "Lander")
    }
    assert table == {
        "Rover": [True, True, True],
        "Scout": [True, True, False],
        "Lander": [False, False, True],
    }


def test_an_edit_counts_at_the_next_load(lab):
    assert can(load_model(lab.path / "model.owl"), "Rover", "ImageProvider")
    lab.edit("model.owl", ">1</owl:max", ">0</owl:max")
    assert not can(load_model(lab.path / "model.owl"), "Rover", "ImageProvider")


def test_the_example_survives_being_saved_by_owlready2(lab):
    import owlready2

    path = lab.path / "model.owl"
    with path.open("rb") as file:
        ontology = owlready2.World().get_ontology("urn:cordee:sample-return").load(fileobj=file)
    ontology.save(str(lab.path / "saved.owl"))
    saved, original = load_model(lab.path / "saved.owl"), load_model(path)
    assert saved.offer({"Rover": 1, "Scout": 2}) == original.offer({"Rover": 1, "Scout": 2})
    assert saved.value("Rover", "transportCapacity") == 2


def test_owl_xml_is_read_too(lab):
    lab.write(
        "model.owl",
        """<Ontology xmlns="http://www.w3.org/2002/07/owl#" ontologyIRI="http://example.org/m">
        <Declaration><Class IRI="#Actor"/></Declaration>
        <Declaration><Class IRI="#Camera"/></Declaration>
        <Declaration><ObjectProperty IRI="#has"/></Declaration>
        <SubClassOf><Class IRI="#Drone"/><Class IRI="#Actor"/></SubClassOf>
        <SubClassOf><Class IRI="#Drone"/><ObjectMaxCardinality cardinality="2">
          <ObjectProperty IRI="#has"/><Class IRI="#Camera"/></ObjectMaxCardinality></SubClassOf>
        </Ontology>""",
    )
    assert load_model(lab.path / "model.owl").parts("Drone") == {"Camera": 2}


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: (
            text.replace("UTF-8", "ISO-8859-1").replace("Protege", "Protégé").encode("latin-1")
        ),
        lambda text: f"\n{text}".encode(),
    ],
)
def test_it_reads_the_same_however_it_was_saved(lab, save):
    path = lab.path / "model.owl"
    clean = load_model(path)
    path.write_bytes(save(path.read_text()))
    assert load_model(path) == clean


ONTOLOGY = '<owl:Ontology rdf:about="urn:cordee:sample-return"/>'
IMPORTING = ONTOLOGY[:-2] + '><owl:imports rdf:resource="http://example.org/parts"/></owl:Ontology>'


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"#Camera"/>', '"#Camra"/>', r'line 26, class Rover: .*"Camra". Did you mean "Camera"'),
        (">1</owl:max", ">one</owl:max", 'line 25: "one" is not a number'),
        (">1</owl:max", ">-1</owl:max", 'class Rover: "-1" is not a count'),
        ('resource="#has"', 'resource="#hass"', 'class Rover: there is no property "hass"'),
        ('<owl:onClass rdf:resource="#Camera"/>', "", "class Rover: .* needs an onClass"),
        ("</owl:Class>", "", r"line \d+: not valid XML"),
        ("<?xml", "@prefix : <urn:x> .\n<?xml", "not valid Turtle"),
        (ONTOLOGY, IMPORTING, "imports http://example.org/parts, .* never fetched"),
        ("<rdf:RDF", '<!DOCTYPE r [<!ENTITY e SYSTEM "map.toml">]><rdf:RDF', 'entity "e"'),
        ("<rdf:RDF", '<!DOCTYPE r [<!ENTITY a "x"><!ENTITY b "&a;&a;">]><rdf:RDF', 'entity "b"'),
    ],
)
def test_a_wrong_model_is_explained(lab, old, new, message):
    lab.edit("model.owl", old, new)
    with pytest.raises(InputError, match=f"model.owl.*{message}"):
        load_model(lab.path / "model.owl")


def test_a_model_cannot_make_us_import_python(lab, monkeypatch):
    lab.write("planted.py", "raise SystemExit('imported')")
    monkeypatch.syspath_prepend(lab.path)
    space = "http://www.lesfleursdunormal.fr/static/_downloads/owlready_ontology.owl#"
    module = f'<python_module xmlns="{space}">planted</python_module>'
    lab.edit("model.owl", ONTOLOGY, f"{ONTOLOGY[:-2]}>{module}</owl:Ontology>")
    assert "Rover" in load_model(lab.path / "model.owl").robot_types()


def test_classes_that_are_their_own_ancestors_do_not_hang(lab):
    lab.edit(
        "model.owl",
        'about="#Resource"/>',
        'about="#Resource"><rdfs:subClassOf rdf:resource="#Actor"/></owl:Class>',
    )
    assert can(load_model(lab.path / "model.owl"), "Rover", "MoveTo")
