"""The LDAP printer schema as one table: the definition of each attribute type, and the IPP attribute that fills it."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from ippserve.discovery.ldap import values
from ippserve.ipp import Attributes


class LdapSyntax(NamedTuple):
    """A syntax of RFC 4517, with the rules by which its values are compared."""

    oid: str
    equality: str
    ordering: str | None = None
    substrings: str | None = None


class ValueSource(NamedTuple):
    """An IPP attribute, and the function that converts its values for LDAP."""

    name: str
    read: Callable[[Attributes, str], Iterable[str]]


class AttributeType(NamedTuple):
    """The definition of an LDAP attribute type."""

    oid: str
    name: str
    description: str
    syntax: LdapSyntax
    bound: int | None = None
    """The most characters in a value."""
    single: bool = False
    source: ValueSource | None = None

    def clauses(self) -> list[str]:
        """Return the clauses of the definition (RFC 4512 section 4.1.2)."""
        rules = zip(("EQUALITY", "ORDERING", "SUBSTR"), self.syntax[1:], strict=True)
        return [
            f"{self.oid} NAME '{self.name}'",
            f"DESC '{self.description}'",
            *(f"{use} {rule}" for use, rule in rules if rule),
            f"SYNTAX {self.syntax.oid}" + (f"{{{self.bound}}}" if self.bound else ""),
            *(["SINGLE-VALUE"] if self.single else []),
        ]


class ObjectClass(NamedTuple):
    """The definition of an LDAP object class."""

    oid: str
    name: str
    description: str
    superior: str
    kind: str
    must: tuple[str, ...] = ()
    may: tuple[str, ...] = ()

    def clauses(self) -> list[str]:
        """Return the clauses of the definition (RFC 4512 section 4.1.1)."""
        members = ("MUST", self.must), ("MAY", self.may)
        return [
            f"{self.oid} NAME '{self.name}'",
            f"DESC '{self.description}'",
            f"SUP {self.superior} {self.kind}",
            *(f"{use} ( {' $ '.join(names)} )" for use, names in members if names),
        ]


BOOLEAN = LdapSyntax("1.3.6.1.4.1.1466.115.121.1.7", "booleanMatch")
INTEGER = LdapSyntax("1.3.6.1.4.1.1466.115.121.1.27", "integerMatch", "integerOrderingMatch")
# Three kinds of Directory String: one matches only as a whole, one in part too, and one also has an order.
WHOLE = LdapSyntax("1.3.6.1.4.1.1466.115.121.1.15", "caseIgnoreMatch")
SEARCHABLE = WHOLE._replace(substrings="caseIgnoreSubstringsMatch")
ORDERED = SEARCHABLE._replace(ordering="caseIgnoreOrderingMatch")

# Section 4, in its order. The first two come from several attributes at once: see `entries`. IPP lacks the last
# six, so a queue states them under their LDAP names.
ATTRIBUTE_TYPES = (
    AttributeType(
        "1.3.18.0.2.4.1140", "printer-uri", "One address of the printer, which names its entry", ORDERED, single=True
    ),
    AttributeType(
        "1.3.18.0.2.4.1107",
        "printer-xri-supported",
        "Each address of the printer, with how it authenticates and encrypts",
        ORDERED,
    ),
    AttributeType(
        "1.3.18.0.2.4.1135",
        "printer-name",
        "What the site calls the printer",
        ORDERED,
        127,
        single=True,
        source=ValueSource("printer-name", values.texts),
    ),
    AttributeType(
        "1.3.18.0.2.4.1119",
        "printer-natural-language-configured",
        "The language of the messages and texts of the printer",
        ORDERED,
        127,
        single=True,
        source=ValueSource("natural-language-configured", values.keywords),
    ),
    AttributeType(
        "1.3.18.0.2.4.1136",
        "printer-location",
        "Where the printer stands",
        ORDERED,
        127,
        single=True,
        source=ValueSource("printer-location", values.texts),
    ),
    AttributeType(
        "1.3.18.0.2.4.1139",
        "printer-info",
        "What users should know about the printer",
        ORDERED,
        127,
        single=True,
        source=ValueSource("printer-info", values.texts),
    ),
    AttributeType(
        "1.3.18.0.2.4.1134",
        "printer-more-info",
        "The address of a page about the printer",
        ORDERED,
        single=True,
        source=ValueSource("printer-more-info", values.uris),
    ),
    AttributeType(
        "1.3.18.0.2.4.1138",
        "printer-make-and-model",
        "Who made the printer, and which model it is",
        ORDERED,
        127,
        single=True,
        source=ValueSource("printer-make-and-model", values.texts),
    ),
    AttributeType(
        "1.3.18.0.2.4.1133",
        "printer-ipp-versions-supported",
        "The versions of IPP that the printer speaks",
        ORDERED,
        127,
        source=ValueSource("ipp-versions-supported", values.keywords),
    ),
    AttributeType(
        "1.3.18.0.2.4.1132",
        "printer-multiple-document-jobs-supported",
        "Whether a job may hold several documents",
        BOOLEAN,
        single=True,
        source=ValueSource("multiple-document-jobs-supported", values.booleans),
    ),
    AttributeType(
        "1.3.18.0.2.4.1109",
        "printer-charset-configured",
        "The character set of the messages of the printer",
        WHOLE,
        63,
        single=True,
        source=ValueSource("charset-configured", values.keywords),
    ),
    AttributeType(
        "1.3.18.0.2.4.1131",
        "printer-charset-supported",
        "The character sets that the printer takes",
        WHOLE,
        63,
        source=ValueSource("charset-supported", values.keywords),
    ),
    AttributeType(
        "1.3.18.0.2.4.1137",
        "printer-generated-natural-language-supported",
        "The languages in which the printer can answer",
        ORDERED,
        63,
        source=ValueSource("generated-natural-language-supported", values.keywords),
    ),
    AttributeType(
        "1.3.18.0.2.4.1130",
        "printer-document-format-supported",
        "The media types of the documents that the printer takes",
        WHOLE,
        127,
        source=ValueSource("document-format-supported", values.identifiers),
    ),
    AttributeType(
        "1.3.18.0.2.4.1129",
        "printer-color-supported",
        "Whether the printer has any color besides black",
        BOOLEAN,
        single=True,
        source=ValueSource("color-supported", values.booleans),
    ),
    AttributeType(
        "1.3.18.0.2.4.1128",
        "printer-compression-supported",
        "How a document may be compressed",
        WHOLE,
        255,
        source=ValueSource("compression-supported", values.keywords),
    ),
    AttributeType(
        "1.3.18.0.2.4.1127",
        "printer-pages-per-minute",
        "The rated speed, in pages a minute",
        INTEGER,
        single=True,
        source=ValueSource("pages-per-minute", values.speeds),
    ),
    AttributeType(
        "1.3.18.0.2.4.1126",
        "printer-pages-per-minute-color",
        "The rated speed in color, in pages a minute",
        INTEGER,
        single=True,
        source=ValueSource("pages-per-minute-color", values.speeds),
    ),
    AttributeType(
        "1.3.18.0.2.4.1125",
        "printer-finishings-supported",
        "What the printer can do to printed sheets, such as staple or punch",
        SEARCHABLE,
        255,
        source=ValueSource("finishings-supported", values.enums),
    ),
    AttributeType(
        "1.3.18.0.2.4.1124",
        "printer-number-up-supported",
        "How many pages may share one side of a sheet",
        INTEGER,
        source=ValueSource("number-up-supported", values.counts),
    ),
    AttributeType(
        "1.3.18.0.2.4.1123",
        "printer-sides-supported",
        "Printing on one side, or on both and turned on which edge",
        WHOLE,
        127,
        source=ValueSource("sides-supported", values.keywords),
    ),
    AttributeType(
        "1.3.18.0.2.4.1122",
        "printer-media-supported",
        "The media that the printer takes, by their standard names",
        WHOLE,
        255,
        source=ValueSource("media-supported", values.standard_media),
    ),
    AttributeType(
        "1.3.18.0.2.4.1117",
        "printer-media-local-supported",
        "The media that the printer takes, by names of the site",
        SEARCHABLE,
        255,
        source=ValueSource("media-supported", values.local_media),
    ),
    AttributeType(
        "1.3.18.0.2.4.1121",
        "printer-resolution-supported",
        "The resolutions: dots across the feed, dots along it, and the unit",
        SEARCHABLE,
        255,
        source=ValueSource("printer-resolution-supported", values.resolutions),
    ),
    AttributeType(
        "1.3.18.0.2.4.1120",
        "printer-print-quality-supported",
        "The levels of quality that a job may ask for",
        WHOLE,
        127,
        source=ValueSource("print-quality-supported", values.enums),
    ),
    AttributeType(
        "1.3.18.0.2.4.1110",
        "printer-job-priority-supported",
        "How many priorities the printer tells apart, from 1 to 100",
        INTEGER,
        single=True,
        source=ValueSource("job-priority-supported", values.levels),
    ),
    AttributeType(
        "1.3.18.0.2.4.1118",
        "printer-copies-supported",
        "The most copies in one job: 0 for no limit, -1 if not known",
        INTEGER,
        single=True,
        source=ValueSource("copies-supported", values.upper_limit),
    ),
    AttributeType(
        "1.3.18.0.2.4.1111",
        "printer-job-k-octets-supported",
        "The largest job in KiB: 0 for no limit, -1 if not known",
        INTEGER,
        single=True,
        source=ValueSource("job-k-octets-supported", values.upper_limit),
    ),
    AttributeType(
        "1.3.18.0.2.4.1112",
        "printer-current-operator",
        "Who runs the printer, and how to reach them",
        ORDERED,
        127,
        single=True,
        source=ValueSource("printer-current-operator", values.texts),
    ),
    AttributeType(
        "1.3.18.0.2.4.1113",
        "printer-service-person",
        "Who repairs the printer, and how to reach them",
        ORDERED,
        127,
        single=True,
        source=ValueSource("printer-service-person", values.texts),
    ),
    AttributeType(
        "1.3.18.0.2.4.1114",
        "printer-delivery-orientation-supported",
        "Whether sheets come out face up or face down",
        WHOLE,
        127,
        source=ValueSource("printer-delivery-orientation-supported", values.keywords),
    ),
    AttributeType(
        "1.3.18.0.2.4.1115",
        "printer-stacking-order-supported",
        "Whether the first or the last page comes out first",
        WHOLE,
        127,
        source=ValueSource("printer-stacking-order-supported", values.keywords),
    ),
    AttributeType(
        "1.3.18.0.2.4.1116",
        "printer-output-features-supported",
        "How output can be separated and sorted, such as by offset stacking",
        WHOLE,
        127,
        source=ValueSource("printer-output-features-supported", values.keywords),
    ),
    AttributeType(
        "1.3.18.0.2.4.1108",
        "printer-aliases",
        "Other names that the site has for the printer",
        ORDERED,
        127,
        source=ValueSource("printer-aliases", values.identifiers),
    ),
)

_ADDRESSES = ("printer-uri", "printer-xri-supported")
_NOT_COMMON = (*_ADDRESSES, "printer-ipp-versions-supported", "printer-aliases")

# Section 3, each class after its superior.
OBJECT_CLASSES = (
    ObjectClass("1.3.18.0.2.6.254", "slpServicePrinter", "A printer that SLP advertises", "slpService", "AUXILIARY"),
    ObjectClass(
        "1.3.18.0.2.6.258",
        "printerAbstract",
        "What any printer may say of itself",
        "top",
        "ABSTRACT",
        may=tuple(each.name for each in ATTRIBUTE_TYPES if each.name not in _NOT_COMMON),
    ),
    ObjectClass(
        "1.3.18.0.2.6.255",
        "printerService",
        "A printer with an entry of its own",
        "printerAbstract",
        "STRUCTURAL",
        may=_ADDRESSES,
    ),
    ObjectClass(
        "1.3.18.0.2.6.257",
        "printerServiceAuxClass",
        "A printer in an entry of another class",
        "printerAbstract",
        "AUXILIARY",
        may=_ADDRESSES,
    ),
    ObjectClass(
        "1.3.18.0.2.6.256",
        "printerIPP",
        "A printer that speaks IPP",
        "top",
        "AUXILIARY",
        may=("printer-ipp-versions-supported", "printer-multiple-document-jobs-supported"),
    ),
    ObjectClass(
        "1.3.18.0.2.6.253",
        "printerLPR",
        "A printer that speaks LPR",
        "top",
        "AUXILIARY",
        must=("printer-name",),
        may=("printer-aliases",),
    ),
)

# RFC 2926, from whose class `slpServicePrinter` derives.
_SLP = "1.3.6.1.4.1.6252.2.27.6"
_SLP_REQUIRED = (
    AttributeType(f"{_SLP}.1.1", "template-major-version-number", "The major version of the template", INTEGER),
    AttributeType(f"{_SLP}.1.2", "template-minor-version-number", "The minor version of the template", INTEGER),
    AttributeType(f"{_SLP}.1.3", "template-url-syntax", "The grammar of the URL of the service", WHOLE),
    AttributeType(f"{_SLP}.1.4", "service-advert-service-type", "The type that is advertised", WHOLE),
    AttributeType(f"{_SLP}.1.5", "service-advert-scopes", "The scopes in which it is advertised", WHOLE),
)
_SLP_ALLOWED = (
    AttributeType(f"{_SLP}.1.6", "service-advert-url-authenticator", "What vouches for the URL", WHOLE),
    AttributeType(f"{_SLP}.1.7", "service-advert-attribute-authenticator", "What vouches for the attributes", WHOLE),
)
_SLP_SERVICE = ObjectClass(
    f"{_SLP}.2.1",
    "slpService",
    "Any service that SLP advertises",
    "top",
    "ABSTRACT",
    must=("description", *(each.name for each in _SLP_REQUIRED)),
    may=tuple(each.name for each in _SLP_ALLOWED),
)


class Schema(NamedTuple):
    """The attribute types and object classes that a directory loads."""

    attribute_types: tuple[AttributeType, ...]
    object_classes: tuple[ObjectClass, ...]


def printer_schema(*, slp_service: bool = True) -> Schema:
    """Return the printer schema. If `slp_service` is false, the directory must already have that object class."""
    if not slp_service:
        return Schema(ATTRIBUTE_TYPES, OBJECT_CLASSES)
    return Schema((*_SLP_REQUIRED, *_SLP_ALLOWED, *ATTRIBUTE_TYPES), (_SLP_SERVICE, *OBJECT_CLASSES))
