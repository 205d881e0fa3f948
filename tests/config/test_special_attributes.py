"""`Attr` lines for what the server works out, and for what only LDAP has."""

from ippserve.client.outbound_guard import Guard
from ippserve.config.directives import DIRECTIVES
from ippserve.config.settings import Settings
from ippserve.config.special_attributes import ALWAYS_LIVE, FOR_LDAP, FROM_DIRECTIVES
from ippserve.model.description.printers import STATUS
from ippserve.operations.server_attributes import provided_printer_attributes
from tests.support.docs import DOCS, sections

LIVE = "Attr text printer-info Hall\nAttr enum printer-state stopped\nAttr integer queued-job-count 3\n"


def test_the_live_names_are_those_of_the_model():
    assert STATUS.keys() == ALWAYS_LIVE


def test_live_attributes_give_one_warning(conf):
    _, (warning,) = conf.load(LIVE)
    assert "lab.conf:2" in warning
    assert "(printer-state, queued-job-count)" in warning


def test_the_names_that_follow_from_directives_are_those_that_the_server_provides():
    settings = Settings(queues=[])
    assert set(provided_printer_attributes(settings, Guard(), has_proxies=False)) == {
        *FROM_DIRECTIVES,
        "operations-supported",
    }
    assert set(FROM_DIRECTIVES.values()) <= {each.name for each in DIRECTIVES}


def test_an_attribute_that_follows_from_a_directive_names_it(conf):
    _, (warning,) = conf.load("Attr text printer-info Hall\nAttr rangeOfInteger job-k-octets-supported 0-10\n")
    assert "lab.conf:2" in warning
    assert "job-k-octets-supported; use MaxDocumentSize in system.conf" in warning


def test_a_verbatim_queue_may_state_them(conf):
    assert conf.attributes(f"Verbatim Yes\n{LIVE}")["queued-job-count"] == 3


def test_the_names_for_ldap_are_known_and_a_misspelling_of_one_is_noticed(conf):
    lines = sections(DOCS / "reference/ldap.md")["attributes-that-ipp-lacks"].split("```")[1]
    assert sorted(conf.attributes(lines)) == sorted(FOR_LDAP)
    for name in FOR_LDAP:
        _, (warning,) = conf.load(f"Attr text {name[:-2]}{name[-1]} x")
        assert f'did you mean "{name}"?' in warning
