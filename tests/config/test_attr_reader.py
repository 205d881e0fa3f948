from datetime import UTC, datetime

import pytest

from ippserve.ipp import OutOfBand, Range, Resolution, Tag


@pytest.mark.parametrize(
    ("syntax", "text", "tag", "values"),
    [
        ("integer", "-2147483648,0,7", Tag.INTEGER, (-(2**31), 0, 7)),
        ("integer", "0-359 # an angle", Tag.RANGE_OF_INTEGER, (Range(0, 359),)),
        ("integer", "3,   4 ,5", Tag.INTEGER, (3, 4, 5)),
        ("integer", "1, # one\n2\n  ,3", Tag.INTEGER, (1, 2, 3)),
        ("integer", "\n    12", Tag.INTEGER, (12,)),
        ("BOOLEAN", "false,true", Tag.BOOLEAN, (False, True)),
        ("enum", "2,0x10", Tag.ENUM, (2, 16)),
        ("rangeOfInteger", "-10-20,1-1", Tag.RANGE_OF_INTEGER, (Range(-10, 20), Range(1, 1))),
        ("resolution", "300dpi,60x30dpcm", Tag.RESOLUTION, (Resolution(300, 300), Resolution(60, 30, 4))),
        ("dateTime", "2030-01-31T09:00:00-0800", Tag.DATE_TIME, (datetime(2030, 1, 31, 17, tzinfo=UTC),)),
        ("keyword", "'a',\"b\",c", Tag.KEYWORD, ("a", "b", "c")),
        ("language", "fr-ca", Tag.NATURAL_LANGUAGE, ("fr-ca",)),
        ("mimetype", 'text/plain # "other"', Tag.MIME_MEDIA_TYPE, ("text/plain",)),
        ("uri", "http://h/page#top", Tag.URI, ("http://h/page#top",)),
        ("uriScheme", "ftp", Tag.URI_SCHEME, ("ftp",)),
        ("charset", "utf-8", Tag.CHARSET, ("utf-8",)),
        ("textWithoutLanguage", '"a, {b} # c",   ""', Tag.TEXT, ("a, {b} # c", "")),
        ("text", r'"say \"hi\"\n\\",a\,b', Tag.TEXT, ('say "hi"\n\\', "a,b")),
        ("text", '"two\nlines"', Tag.TEXT, ("two\nlines",)),
        ("text", "“from a word processor”", Tag.TEXT, ("from a word processor",)),
        ("name", "Bob's own tray, Other # comment", Tag.NAME, ("Bob's own tray", "Other")),
        ("nameWithLanguage", "Tray", Tag.NAME_WITH_LANGUAGE, ("Tray",)),
        ("octetString", "a=1;b=2,<00ff\n 10>,<>", Tag.OCTET_STRING, (b"a=1;b=2", b"\0\xff\x10", b"")),
        ("no-value", "# none", Tag.NO_VALUE, (OutOfBand.NO_VALUE,)),
        ("admin-define", "", Tag.ADMIN_DEFINE, (OutOfBand.ADMIN_DEFINE,)),
        ("default", "", 0x11, (b"",)),
    ],
)
def test_every_syntax(conf, syntax, text, tag, values):
    attributes = conf.attributes(f"ATTR\t{syntax}\texample-thing {text}\nAttr integer example-next 1")

    attribute = attributes.attribute("example-thing")
    assert (attribute.tag, attribute.values) == (tag, values)
    assert attributes["example-next"] == 1


def test_enums_by_name_or_number(conf):
    assert conf.attributes("Attr enum print-quality-supported draft,4,high")["print-quality-supported"] == [3, 4, 5]


def test_a_comma_is_text_where_there_can_be_only_one_value(conf):
    assert conf.attributes("Attr text printer-location Room 4, floor 2")["printer-location"] == "Room 4, floor 2"


@pytest.mark.parametrize(
    "text",
    [
        "{media-size={x-dimension=100 y-dimension=200}},{media-source=main}",
        "{ media-size={x-dimension=100 # wide\n y-dimension=200} },\n{media-source='main'}",
        "{ Member collection media-size { Member integer x-dimension 100 Member integer y-dimension 200 } },"
        "{MEMBER keyword media-source main}",
        "\n# {\n{\n MEMBER collection media-size\n {\n  MEMBER integer x-dimension 100 # wide\n"
        '  MEMBER integer y-dimension 200\n }\n},\n{\n\tmember keyword media-source "main"\n}\n',
        "{\n Member collection media-size {x-dimension=100 y-dimension=200}\n},{\n Member keyword media-source main\n}",
    ],
)
def test_collections_in_both_forms(conf, text):
    assert conf.attributes(f"Attr collection media-col-ready {text}")["media-col-ready"] == [
        {"media-size": {"x-dimension": 100, "y-dimension": 200}},
        {"media-source": "main"},
    ]


def test_a_repeated_member_is_kept(conf):
    attributes = conf.attributes("Attr collection media-col-default { Member name a x MEMBER name a y z }")

    assert [member.values for member in attributes["media-col-default"].attributes()] == [("x",), ("y z",)]


def test_variables(conf, monkeypatch):
    monkeypatch.setenv("ROOM", "4, east")
    queue = conf.queue(
        "Define base http://${SERVERNAME}:$serverport\n"
        "Define-Default base other\n"
        "Attr uri printer-more-info $base/about\n"
        'Attr text printer-location "$ENV[ROOM]$ENV[NO_SUCH_VARIABLE] $$SERVERNAME $5"\n'
        "Attr collection example-long { Member collection inner { Member integer port $SERVERPORT } }\n"
        "Attr collection example-short {port=${SERVERPORT}}\n"
    )

    for name, port in ("one", 1631), ("two", 2631):
        assert queue.attributes(name, port) == {
            "printer-more-info": f"http://{name}:{port}/about",
            "printer-location": "4, east $SERVERNAME $5",
            "example-long": {"inner": {"port": port}},
            "example-short": {"port": port},
        }


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Attr text printer-info $SERVERNAM", 'did you mean "servername"?'),
        ("Attr keyword sides-suported one-sided", 'did you mean "sides-supported"?'),
        ("Attr keyword copies-default two", "copies-default is registered as integer, not keyword"),
        ("Attr integer copies-default 1\nAttr integer copies-default 2", "replaces the one at conf/print/lab.conf:1"),
    ],
)
def test_what_is_doubtful_is_kept_with_a_warning(conf, text, warning):
    settings, (found,) = conf.load(text)

    assert warning.lower() in found.lower()
    assert len(settings.queues[0].attributes("host", 1)) == 1


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("Attr", 1, "the syntax is missing"),
        ("Attr keywrd a b", 1, 'did you mean "keyword"?'),
        ("Attr colection a {\n Member integer b 1\n}", 1, 'did you mean "collection"?'),
        ("Attr keyword", 1, "is not an attribute's name"),
        ("Attr keyword a", 1, "a has no value"),
        ("Attr keyword a b,", 1, "a lacks a value"),
        ("Attr keyword a b c", 1, '"c" is left over'),
        ("Attr integer a ten", 1, 'takes an integer, not "ten"'),
        ("Attr integer a 4294967296", 1, "32 bits"),
        ("Attr enum print-quality-default best", 1, "draft, normal, high"),
        ("Attr octetString a <abc>", 1, "odd number"),
        ('Attr text a "open', 1, 'lacks its closing "'),
        ("Attr text a " + "x" * 70000, 1, "do not fit"),
        ("Attr collection a", 1, "lacks a collection"),
        ("Attr collection a {b={c=1}", 1, 'lacks a closing "}"'),
        ("Attr collection a {\n Member integer b 1", 2, 'for its "{" on line 1'),
        ("Attr collection a {\n Member integer b 1\n Member integer c x\n}", 3, "c takes an integer"),
        ("Attr collection a {\n Membr integer b 1\n Member integer c 2\n}", 2, 'write "Member"'),
        ("Attr collection a {\n}\n}", 3, "outside any collection"),
        ("Attr collection a " + "{ Member collection a " * 2000, 1, "limit of 32"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_mistake_is_one_message_and_does_not_hide_the_next(conf, text, line, cause):
    first, second = conf.mistakes(f'{text}\nAttr integer last "x"')

    assert first.startswith(f"conf/print/lab.conf:{line}: ")
    assert cause in first
    assert "last takes an integer" in second
