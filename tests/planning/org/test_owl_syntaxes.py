"""The forms in which Protégé saves a model, and its catalog of imports."""

import pytest
import rdflib

from cordee import InputError
from cordee.planning import org
from cordee.planning.org.model import Failure
from cordee.planning.org.owl.reader import load_model
from tests.needs import shared

TURTLE = """@prefix : <urn:lab#> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
<urn:lab> a owl:Ontology .
:has a owl:ObjectProperty .
:Actor a owl:Class . :ElectroMechanicalInterface a owl:Class .
:Plug rdfs:subClassOf :ElectroMechanicalInterface ; :compatibleWith :Plug ; :has :Wear .
:Wear a :WeibullPDF ; :eta 100 ; :beta 2 .
:Cart rdfs:subClassOf :Actor,
    [ owl:onProperty :has ; owl:maxQualifiedCardinality 1 ; owl:onClass :Plug ] ; :mass 4.5 .
"""

OWL_XML = """<?xml version="1.0"?>
<Ontology xmlns="http://www.w3.org/2002/07/owl#" xml:base="urn:lab" ontologyIRI="urn:lab">
  <Prefix name="" IRI="urn:lab#"/>
  <Prefix name="xsd" IRI="http://www.w3.org/2001/XMLSchema#"/>
  <Declaration><Class IRI="#Actor"/></Declaration>
  <Declaration><Class IRI="#ElectroMechanicalInterface"/></Declaration>
  <Declaration><Class IRI="#Plug"/></Declaration>
  <Declaration><Class abbreviatedIRI=":Cart"/></Declaration>
  <Declaration><NamedIndividual IRI="#Cart"/></Declaration>
  <Declaration><ObjectProperty IRI="#has"/></Declaration>
  <SubClassOf><Class IRI="#Plug"/><Class IRI="#ElectroMechanicalInterface"/></SubClassOf>
  <SubClassOf><Class IRI="#Cart"/><Class IRI="#Actor"/></SubClassOf>
  <SubClassOf><Class IRI="#Cart"/>
    <ObjectMaxCardinality cardinality="1">
      <ObjectProperty IRI="#has"/><Class IRI="#Plug"/>
    </ObjectMaxCardinality>
  </SubClassOf>
  <ClassAssertion><Class IRI="#WeibullPDF"/><NamedIndividual IRI="#Wear"/></ClassAssertion>
  <ObjectPropertyAssertion><ObjectProperty IRI="#compatibleWith"/>
    <NamedIndividual IRI="#Plug"/><NamedIndividual IRI="#Plug"/></ObjectPropertyAssertion>
  <ObjectPropertyAssertion><ObjectProperty IRI="#has"/>
    <NamedIndividual IRI="#Plug"/><NamedIndividual IRI="#Wear"/></ObjectPropertyAssertion>
  <DataPropertyAssertion><DataProperty IRI="#mass"/><NamedIndividual IRI="#Cart"/>
    <Literal datatypeIRI="http://www.w3.org/2001/XMLSchema#double">4.5</Literal>
  </DataPropertyAssertion>
  <DataPropertyAssertion><DataProperty IRI="#eta"/><NamedIndividual IRI="#Wear"/>
    <Literal datatypeIRI="http://www.w3.org/2001/XMLSchema#integer">100</Literal>
  </DataPropertyAssertion>
  <DataPropertyAssertion><DataProperty IRI="#beta"/><NamedIndividual IRI="#Wear"/>
    <Literal>2</Literal>
  </DataPropertyAssertion>
</Ontology>
"""


def load(folder, text, encoding="utf-8"):
    (folder / "model.owl").write_text(text, encoding)
    return load_model(folder / "model.owl")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", [TURTLE, OWL_XML], ids=["turtle", "owl-xml"])
def test_each_syntax_gives_parts_interfaces_numbers_and_failures(tmp_path, text, encoding):
    model = load(tmp_path, text, encoding)
    assert model.value("Cart", "mass") == 4.5
    assert model.failure("Plug") == Failure(100, 2)
    assert [org.can_dock(model, org.members_of({"Cart": n})) for n in (2, 3)] == [True, False]


def test_moreorgs_files_saved_as_turtle_give_the_same_answers(tmp_path):
    for file in shared("moreorg").glob("*.owl"):
        rdflib.Graph().parse(file, format="xml").serialize(tmp_path / f"{file.stem}.ttl", "turtle")
    models = (
        load_model(shared("moreorg") / "om-project-transterra.owl"),
        load_model(tmp_path / "om-project-transterra.ttl"),
    )
    original, turtle = (
        {name: (m.parts(name), m.needs(name), m.classes[name].values) for name in m.classes}
        for m in models
    )
    assert turtle == original and len(original) > 90


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (":mass 4.5 .", ":mass 4.5 ; oops", "line 10: not valid Turtle"),
        ("onClass :Plug", "onClass :Plugg", 'line 10, class Cart: there is no class "Plugg"'),
        (":eta 100", ":eta 0", "line 7.* needs an eta"),
        (":mass 4.5", ":mass " + "[ :a " * 5000, "nested too deeply"),
        ("@prefix : <urn:lab#> .", "Prefix(:=<urn:lab#>)", "RDF/XML, OWL/XML or Turtle"),
    ],
    ids=["syntax", "class", "distribution", "nesting", "functional"],
)
def test_wrong_turtle_is_explained(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"model.owl.*{message}"):
        load(tmp_path, TURTLE.replace(old, new))


def test_an_ambiguous_import_is_named_and_the_catalog_that_it_suggests_settles_it(tmp_path):
    (tmp_path / "light.ttl").write_text(TURTLE)
    (tmp_path / "heavy one.ttl").write_text(TURTLE.replace("4.5", "90"))
    importing = "<urn:top> <http://www.w3.org/2002/07/owl#imports> <urn:lab> ."
    with pytest.raises(
        InputError, match="urn:lab.*heavy one.ttl, light.ttl.*catalog-v001"
    ) as error:
        load(tmp_path, importing)
    catalog = str(error.value).partition("there: ")[2].replace("FILE", "heavy%20one.ttl")
    (tmp_path / "catalog-v001.xml").write_text(catalog)
    assert load(tmp_path, importing).value("Cart", "mass") == 90
