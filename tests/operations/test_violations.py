"""Violations, `--strict` and `--record`."""

import base64
import json
import stat
import subprocess
import zlib
from unittest.mock import patch

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from ippserve.ipp import Attribute, Attributes, Decoder, Group, GroupTag, Message, Tag, decode, encode, to_json
from ippserve.operations import violations
from ippserve.web.api.values import json_value
from tests.support import samples
from tests.support.asking import ask, jobs_of, message, post, status
from tests.support.requirements import require
from tests.support.server import Server

BAD, NOT_SUPPORTED = "client-error-bad-request", "client-error-attributes-or-values-not-supported"
VIOLATIONS = {
    "no content type": ({"headers": {"Content-Type": ""}}, "RFC 8010 4", BAD),
    "an http URI": ({"printer_uri": "http://localhost/ipp/print"}, "RFC 8010 5", BAD),
    "an option among the operation's": ({"copies": 2}, "RFC 8011 4.2.1.1", BAD),
    "a name as text": ({"job_name": Attribute("job-name", "Report", Tag.TEXT)}, "RFC 8011 5.1", BAD),
    "a language in capitals": ({"attributes_natural_language": "en-US"}, "RFC 8011 5.1.9", BAD),
    "a boolean of 2": (
        {"ipp_attribute_fidelity": Attribute("ipp-attribute-fidelity", b"\2", Tag.BOOLEAN)},
        "RFC 8010 3.9",
        BAD,
    ),
    "NUL in a name": ({"job_name": "a\0b"}, "PWG 5100.14 8.1", BAD),
    "wrapped deflate": ({"compression": "deflate", "data": zlib.compress(b"Hello\n")}, "RFC 8011 5.4.32", BAD),
    "a value not advertised": ({"job": {"sides": "both"}}, "RFC 8011 5.2", NOT_SUPPORTED),
    "an option not advertised": ({"job": {"x-glitter": True}}, "RFC 8011 5.2", NOT_SUPPORTED),
    "another format": (
        {"document_format": "image/jpeg", "data": samples.pdf()},
        "RFC 8011 4.2.1.1",
        "client-error-document-format-error",
    ),
}


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return tmp_path_factory.mktemp("recording") / "exchanges.jsonl"


@pytest.fixture(scope="module")
def lenient(recording):
    with Server(recording.parent, ["-v", "--record", recording], queues={"office": ""}) as server:
        yield server


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("strict"), ["--strict"], queues={"office": ""}) as server:
        yield server


def last(recording):
    return json.loads(recording.read_text().splitlines()[-1])


@pytest.mark.parametrize(("arguments", "clause", "refusal"), VIOLATIONS.values(), ids=VIOLATIONS)
def test_a_violation_is_noted_or_refused(lenient, strict, recording, arguments, clause, refusal):
    arguments = {"data": b"Hello\n", **arguments}
    assert status(ask(lenient.uri, "Print-Job", **arguments)).startswith("successful-ok")
    [violation] = last(recording)["violations"]
    assert violation["clause"] == clause
    assert f"{violation['message']} ({clause})" in lenient.log

    before = jobs_of(strict.uri, which_jobs="all")
    response = ask(strict.uri, "Print-Job", **arguments)
    assert (status(response), clause in response.operation["status-message"]) == (refusal, True)
    assert jobs_of(strict.uri, which_jobs="all") == before


def test_repeated_groups_and_stray_data_are_noted(lenient, recording):
    ask(lenient.uri, "Validate-Job", Group(GroupTag.JOB, {"copies": 1}), job={"sides": "one-sided"}, data=b"?")
    assert [each["clause"] for each in last(recording)["violations"]] == ["RFC 8011 4.1.3", "RFC 8010 3.1.1"]


strings = st.builds(
    Attribute,
    st.sampled_from(["job-name", "sides", "media-type", "printer-uri", "attributes-charset", "job-hold-until"]),
    st.sampled_from(["one-sided", "One sided", "", "ipp://a", "a\0", "\udce9", "é" * 200, "a" * 255, "a" * 256]),
    st.sampled_from([Tag.NAME, Tag.KEYWORD, Tag.TEXT, Tag.URI, Tag.CHARSET]),
)


@given(st.lists(strings, max_size=4), st.sampled_from([None, "media-col"]))
@example([Attribute("cover-type", "Mine", Tag.NAME)], "cover-front")  # As a member it is only a keyword.
def test_a_quick_or_remembered_verdict_is_the_one_that_a_close_look_gives(attributes, parent):
    with patch.object(violations, "is_valid_simple_string", return_value=False):
        in_full = list(violations._find_in_attributes(Attributes(attributes), parent))
    for _ in range(2):
        assert list(violations._find_in_attributes(Attributes(attributes), parent)) == in_full


@given(st.lists(strings, max_size=3), st.lists(st.integers(0, 2), max_size=3))
def test_the_violations_are_the_same_however_a_request_is_cut_up(attributes, repeats):
    """The decoder shares an attribute that it has seen before, but only when it can see what follows."""
    attributes += [attributes[each % len(attributes)] for each in repeats if attributes]
    octets, decoder = encode(Message(0, [Group(GroupTag.JOB, attributes)])), Decoder()
    *_, one_by_one = (decoder.feed(bytes([octet])) for octet in octets)
    whole, in_pieces = (
        list(violations._find_in_attributes(each.groups[0], None)) for each in (decode(octets), one_by_one)
    )
    assert whole == in_pieces
    assert sum("given twice" in each.message for each in whole) == len(attributes) - len(Attributes(attributes))


def test_an_attribute_that_is_given_twice_with_one_value_is_refused(strict):
    request = message(strict.uri, "Validate-Job", job_name="a")
    request.operation.append(Attribute("job-name", "a"))
    response = decode(post(strict.uri, encode(request)).body)
    assert (status(response), "given twice" in response.operation["status-message"]) == (BAD, True)


def test_of_an_attribute_that_is_given_twice_the_first_counts(lenient):
    def twice(name, first, second):
        return [Attribute(name, first), Attribute(name, second)]

    held, medium = Attribute("job-hold-until", "indefinite"), Attributes(twice("media-type", "labels", "stationery"))
    groups = (
        Group(GroupTag.JOB, [held, *twice("copies", 2, 3), Attribute("media-col", medium)]),
        Group(GroupTag.DOCUMENT, twice("sides", "two-sided-long-edge", "one-sided")),
        Group(
            GroupTag.SUBSCRIPTION, [Attribute("notify-pull-method", "ippget"), *twice("notify-user-data", b"a", b"b")]
        ),
    )
    made = ask(lenient.uri, "Print-Job", *groups, data=b"Hello\n")
    job_id, number = made.group(GroupTag.JOB)["job-id"], made.group(GroupTag.SUBSCRIPTION)["notify-subscription-id"]
    ask(lenient.uri, "Set-Job-Attributes", Group(GroupTag.JOB, twice("job-priority", 7, 8)), job_id=job_id)

    [_, job] = ask(lenient.uri, "Get-Job-Attributes", job_id=job_id).groups
    [_, document] = ask(lenient.uri, "Get-Document-Attributes", job_id=job_id, document_number=1).groups
    [_, subscription] = ask(lenient.uri, "Get-Subscription-Attributes", notify_subscription_id=number).groups
    assert (job["copies"], job["media-col"]["media-type"], job["job-priority"]) == (2, "labels", 7)
    assert (document["sides"], subscription["notify-user-data"]) == ("two-sided-long-edge", b"a")


def test_a_first_value_counts_though_it_is_no_value_and_is_the_one_recorded(lenient, recording):
    request = message(lenient.uri, "Create-Job")
    request.operation.append(Attribute("job-name", None), Attribute("job-name", "Second"))
    job_id = decode(post(lenient.uri, encode(request)).body).group(GroupTag.JOB)["job-id"]
    [recorded] = last(recording)["request"]["groups"]
    assert (recorded["attributes"]["job-name"], recorded["syntaxes"]["job-name"]) == (None, "no-value")
    assert ask(lenient.uri, "Get-Job-Attributes", job_id=job_id).group(GroupTag.JOB)["job-name"] == "Untitled"


def test_json_has_the_first_of_a_repeated_member():
    size = Attribute("media-size", Attributes([Attribute("x-dimension", 21000), Attribute("x-dimension", 1)]))
    assert json_value(size) == {"x-dimension": "21000"}
    assert to_json(Attributes([size])) == {"media-size": {"x-dimension": 21000}}


def test_ipptool_prints_to_a_strict_server(strict, tmp_path):
    (document := tmp_path / "page.pdf").write_bytes(samples.pdf())
    tests = "get-printer-attributes.test", "print-job.test", "create-job.test", "get-jobs.test"
    run = subprocess.run([require("ipptool"), "-tf", document, strict.uri, *tests], capture_output=True, text=True)
    assert run.stdout.count("[PASS]") == 5, run.stdout


def test_a_recording_has_the_exchange_and_no_password(lenient, recording):
    credentials = base64.b64encode(b"alice:hunter1").decode()
    ask(
        lenient.uri,
        "Print-Job",
        headers={"Authorization": f"Basic {credentials}"},
        job={"copies": 2},
        data=b"Hello\n",
        document_password=b"hunter2",
        job_password=b"8642",
        job_password_encryption="none",
        document_name="ftp://alice:hunter3@localhost/report",
    )
    line, text = last(recording), recording.read_text()
    operation, job = line["request"]["groups"]
    assert (line["version"], line["user"], line["document-size"], line["http"]["status"]) == (1, "alice", 6, 200)
    assert (line["request"]["operation"], line["response"]["status"]) == ("Print-Job", "successful-ok")
    assert (job["attributes"], job["syntaxes"]) == ({"copies": 2}, {"copies": "integer"})
    assert {operation["attributes"][name] for name in ("job-password", "document-password")} == {"(removed)"}
    assert ("hunter" in text, credentials in text, stat.S_IMODE(recording.stat().st_mode)) == (False, False, 0o600)


def test_a_malformed_request_is_recorded_too(lenient, recording):
    post(lenient.uri, b"\x02\x00")
    assert (last(recording)["request"], last(recording)["response"]["status"]) == (None, BAD)
