import re
import subprocess

import pytest

from ippserve.cli.ctl import main
from ippserve.discovery.ldap.schema import ATTRIBUTE_TYPES, OBJECT_CLASSES
from tests.discovery.ldap.slapd import BASE, Slapd, installed, parse_ldif
from tests.support.requirements import require, unavailable

SLP = "1.3.6.1.4.1.6252.2.27.6"


@pytest.fixture(scope="module", params=["schema", "ldif"])
def directory(request, tmp_path_factory):
    with Slapd(tmp_path_factory.mktemp("slapd"), request.param) as server:
        yield server


def loaded(directory, arc):
    """The definitions under an OID, as the server understood them."""
    (schema,) = directory.search("(objectClass=*)", "+", base="cn=Subschema", scope="base").values()
    return dict(
        facts(each) for each in schema["attributeTypes"] + schema["objectClasses"] if each.startswith(f"( {arc}.")
    )


def facts(definition):
    """The name, and all else but the description, in no order."""
    rest = re.sub(r"DESC '[^']*'", "", definition)
    found = dict(re.findall(r"\b(EQUALITY|ORDERING|SUBSTR|SYNTAX|SUP) (\S+)", rest))
    for use, names in re.findall(r"\b(MUST|MAY) (\([^)]*\)|\S+)", rest):
        found[use] = set(re.findall(r"[\w-]+", names))
    found["flags"] = set(re.findall(r"SINGLE-VALUE|ABSTRACT|AUXILIARY|STRUCTURAL", rest))
    oid, name = re.match(r"\( (\S+) NAME '(\S+)'", rest).groups()
    return name, found | {"oid": oid}


@pytest.fixture(scope="module")
def draft(shared_data):
    """Its definitions, without the marks of its pages."""
    for path in sorted(shared_data.parent.glob("specs/*.txt")):
        if "LDAP Schema for Printer Services" in (text := path.read_text(errors="replace"))[:2000]:
            text = re.sub(r"```|\\|Fleming, Jones.*", "", text)
            return [" ".join(each.split()) for each in re.findall(r"(?ms)^\( 1\.3\.18\..*?^\)", text)]
    return unavailable("draft-ietf-ipp-ldap-printer-schema-05 is not in specs/, beside the folder of real captures")


def test_slapd_has_what_the_draft_defines(directory, draft):
    assert len(draft) == 6 + 34
    assert loaded(directory, "1.3.18.0.2") == dict(map(facts, draft))


def test_slp_service_is_that_of_rfc_2926(directory):
    found = loaded(directory, SLP)
    required = [
        "template-major-version-number",
        "template-minor-version-number",
        "template-url-syntax",
        "service-advert-service-type",
        "service-advert-scopes",
    ]
    allowed = ["service-advert-url-authenticator", "service-advert-attribute-authenticator"]
    assert found.pop("slpService") == {
        "oid": f"{SLP}.2.1",
        "SUP": "top",
        "flags": {"ABSTRACT"},
        "MUST": {"description", *required},
        "MAY": set(allowed),
    }
    assert {name: each["oid"] for name, each in found.items()} == {
        name: f"{SLP}.1.{number}" for number, name in enumerate(required + allowed, 1)
    }
    assert [name for name, each in found.items() if each["EQUALITY"] == "integerMatch"] == required[:2]


def test_every_class_can_be_used(directory):
    directory.add(
        f"dn: printer-uri=lpr://a/q,{BASE}\n"
        "objectClass: printerService\nobjectClass: printerIPP\nobjectClass: printerLPR\n"
        "objectClass: slpServicePrinter\n"
        "printer-name: q\nprinter-pages-per-minute: 9\ndescription: q\n"
        "template-major-version-number: 2\ntemplate-minor-version-number: 0\ntemplate-url-syntax: any\n"
        "service-advert-service-type: service:printer:lpr\nservice-advert-scopes: default\n\n"
        f"dn: cn=b,{BASE}\nobjectClass: device\nobjectClass: printerServiceAuxClass\nprinter-pages-per-minute: 30\n"
    )
    assert len(directory.search()) == 2
    assert list(directory.search("(printer-pages-per-minute>=10)")) == [f"cn=b,{BASE}"]


def test_a_directory_that_has_slp_service_needs_it_left_out(tmp_path, capsys):
    def loads(*flags):
        assert main(["ldap", "schema", *flags]) == 0
        theirs = f"objectclass ( {SLP}.2.1 NAME 'slpService' SUP top ABSTRACT MUST description )"
        (tmp_path / "slapd.conf").write_text(f"include {installed('core.schema')}\n{theirs}\n{capsys.readouterr().out}")
        words = require("slaptest"), "-u", "-f", tmp_path / "slapd.conf"
        return subprocess.run(words, capture_output=True).returncode == 0

    assert loads("--no-slp-service")
    assert not loads()


@pytest.mark.parametrize(("flags", "counts"), [((), (34 + 7, 6 + 1)), (("--no-slp-service",), (34, 6))])
def test_the_ldif_is_one_entry_for_cn_config(capsys, flags, counts):
    assert main(["ldap", "schema", "--format", "ldif", *flags]) == 0
    entry = parse_ldif(capsys.readouterr().out)["cn=printer,cn=schema,cn=config"]
    assert (len(entry["olcAttributeTypes"]), len(entry["olcObjectClasses"])) == counts


def test_descriptions_need_no_escapes():
    assert [each.name for each in (*ATTRIBUTE_TYPES, *OBJECT_CLASSES) if re.search(r"['\\]", each.description)] == []
