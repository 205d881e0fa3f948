from pathlib import Path

import pytest

from ippserve.config import persona
from ippserve.ipp import Attributes, Tag, registry
from ippserve.ipp.values import OUT_OF_BAND
from ippserve.model.capabilities import Layers
from ippserve.model.validation import coerce_syntax, split_supported
from ippserve.operations.table import OPERATIONS

NAMES = sorted(path.stem for path in Path(persona.__file__).with_name("personas").glob("*.yaml"))
# What CUPS, Apple and Mopria ask for, and two attributes of the PWG that the registry lacks.
UNREGISTERED = (
    "marker-",
    "mopria-",
    "landscape-orientation-requested-preferred",
    "print-accuracy-default",
    "separator-sheets-type-supported",
)
OFFERS = ("-default", "-ready", "-database")

every_persona = pytest.mark.parametrize("name", NAMES)


def walk(attributes, parent=None):
    for attribute in attributes.attributes():
        yield attribute, parent
        for value in attribute.values:
            if isinstance(value, Attributes):
                yield from walk(value, attribute.name)


@every_persona
def test_a_queue_starts_with_no_warning(name, serve):
    server = serve(queues={"tested": f"Persona {name}\n"})

    assert "warning" not in (server.output + server.log).lower()


@every_persona
def test_every_attribute_is_registered_and_has_its_syntax(name):
    for attribute, parent in walk(persona.load_persona(name).attributes):
        assert parent or registry.syntax(attribute.name) or attribute.name.startswith(UNREGISTERED), attribute.name
        # A constraint lists the values of an attribute that otherwise takes one (PWG 5100.13).
        if attribute.tag not in OUT_OF_BAND and parent != "job-constraints-supported":
            assert coerce_syntax(attribute, parent) is attribute


@every_persona
def test_what_is_the_default_or_ready_is_supported(name):
    attributes, _ = Layers(persona.load_persona(name).attributes).combine()
    offers = [each for each in attributes.attributes() if each.name.endswith(OFFERS) and each.tag != Tag.NO_VALUE]

    assert offers
    for offer in offers:
        stem = offer.name.rpartition("-")[0]
        for value in offer.values:
            # An entry with a range of sizes is not something that a job can ask for.
            if stem == "media-col" and not isinstance(value["media-size"]["x-dimension"], int):
                continue
            _, refused = split_supported(Attributes({stem: value}).attribute(stem), attributes)
            assert not refused, offer.name


@every_persona
def test_layering_leaves_every_stated_value_as_it_is(name):
    stated = persona.load_persona(name).attributes
    server = Attributes({"operations-supported": sorted(OPERATIONS)})
    layered, _ = Layers(stated, server=server).combine()

    assert {key: layered.get(key) for key in stated} == dict(stated)


def test_every_constraint_has_its_resolver():
    attributes = persona.load_persona("production").attributes
    constraints, resolvers = (attributes.all(f"job-{kind}-supported") for kind in ("constraints", "resolvers"))

    assert constraints
    assert {each["resolver-name"] for each in constraints} == {each["resolver-name"] for each in resolvers}


@pytest.mark.parametrize(
    ("name", "asked", "is_supported"),
    [
        ("production", {"media": "letterhead"}, True),
        ("production", {"media": "tray-4"}, True),
        ("office", {"media": "tray-4"}, False),
        ("3d", {"print-accuracy": {"accuracy-units": "um", "z-accuracy": 50}}, True),
        ("3d", {"print-accuracy": {"accuracy-units": "nm", "z-accuracy": 49_999}}, False),
        ("3d", {"print-accuracy": {"accuracy-units": "furlong", "z-accuracy": 1}}, False),
    ],
)
def test_values_that_are_supported_without_being_listed(name, asked, is_supported):
    attributes, _ = Layers(persona.load_persona(name).attributes).combine()
    [attribute] = Attributes(asked).attributes()

    assert split_supported(attribute, attributes) == ((attribute, None) if is_supported else (None, attribute))
