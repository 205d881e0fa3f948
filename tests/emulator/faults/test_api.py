"""`/api/faults`, and `ippservectl fault`."""

import json

import pytest

from ippserve.cli.ctl import main
from tests.auth.accounts import AUTHENTICATION, PASSWORD, with_users
from tests.emulator.faults.rules import Faults
from tests.support.asking import REMOTE, ask, printer_of, status


def test_rules_are_listed_with_their_counts(faults):
    number = faults.add(operation="get-jobs", status=0x0507, after=1)
    for _ in range(3):
        ask(faults.uri, "Get-Jobs")

    keys = {"fault": "status", "operation": ["Get-Jobs"], "status": "server-error-busy", "after": 1}
    assert faults.rules() == [{"id": number, **keys, "matched": 3, "fired": 2}]
    assert faults.ask("DELETE", f"/{number}") == (200, {"rules": []})
    assert faults.ask("DELETE", f"/{number}") == (404, {"error": f"there is no rule {number}"})


def test_no_rule_applies_to_the_route(faults):
    for fault in "tls-required", "password-required", "reset", "hang":
        faults.add(fault=fault)
    assert [rule["matched"] for rule in faults.rules()] == [0] * 4


@pytest.mark.parametrize(
    ("body", "code", "complaint"),
    [
        (b"{", 400, "not JSON"),
        (b"[" * 100_000, 400, "not JSON"),
        (b" " * (1 << 20) + b"{}", 413, "limit of 1 MiB"),
        (7, 400, "a rule is keys with their values"),
        ([{"fault": "hang"}, {"fault": "toner-low", "supply": "gold"}], 400, "rule 2: the queue"),
        ({"version": 2, "rules": []}, 400, "upgrade ippserve"),
        ({"fault": "media-jam", "queue": "script"}, 400, "needs a queue with no device, command or proxy"),
        ({"fault": "hang", "times": True}, 400, "write a whole number"),
        ({"fault": "hang", "times": 10**400}, 400, "write a whole number"),
    ],
    ids=lambda each: str(each)[:30],
)
def test_a_mistake_adds_nothing(faults, body, code, complaint):
    answer = faults.ask("POST", body=body)
    assert (answer[0], faults.rules()) == (code, [])
    assert complaint in answer[1]["error"]


@pytest.mark.parametrize("headers", [REMOTE, {"Origin": "http://example.invalid"}, {"Sec-Fetch-Site": "cross-site"}])
def test_strangers_and_their_pages_are_refused(faults, headers):
    assert faults.ask("POST", body={"fault": "hang"}, headers=headers)[0] == 403
    assert faults.rules() == []


def test_with_authentication_it_takes_an_administrator(serve, tmp_path, monkeypatch, capsys):
    server = serve(system=AUTHENTICATION, queues={"office": ""}, env=with_users(tmp_path))
    uri = server.uri.replace("ipp:", "ipps:")
    assert Faults(server).ask("GET")[0] == 401
    monkeypatch.setenv("IPPSERVE_PASSWORD", PASSWORD)

    assert main(["fault", uri, "-U", "operator", "door-open"]) == 1
    assert "only an administrator" in capsys.readouterr().err
    assert main(["fault", uri, "-U", "admin", "media-jam"]) == 0
    assert printer_of(server.uri)["printer-state-reasons"] == ["media-jam-error"]


def test_ippservectl_adds_lists_and_removes(faults, capsys):
    def fault(*words):
        assert main(["fault", other, *words]) == 0
        return capsys.readouterr().out

    other = faults.server.uri_of("other")
    fault("status=server-error-busy", "operation=Get-Jobs,Print-Job", "attributes.requesting-user-name=a*")
    assert [status(ask(uri, "Get-Jobs")) for uri in (other, faults.uri)] == ["server-error-busy", "successful-ok"]
    assert "operation=Get-Jobs,Print-Job attributes.requesting-user-name=a* queue=/ipp/print/other" in fault()

    [door] = json.loads(fault("door-open", "--json", "--clear"))
    assert printer_of(other)["printer-state-reasons"] == ["door-open-error"]
    assert fault("--remove", str(door["id"])) == "no rules\n"
    assert printer_of(other)["printer-state-reasons"] == ["none"]


def test_ippservectl_sends_a_scenario_or_shows_its_mistake(faults, tmp_path, capsys):
    file = tmp_path / "flaky.yaml"
    file.write_text("version: 1\nseed: 7\nrules:\n- status: 0x0100\n- {fault: reset, probability: 0.5}\n")
    assert main(["fault", faults.uri, "--scenario", str(file)]) == 0
    assert [(rule.get("status"), rule.get("seed")) for rule in faults.rules()] == [("0x0100", None), (None, 8)]

    file.write_text("version: 1\nrules:\n- fault: rest\n")
    assert main(["fault", faults.uri, "--scenario", str(file)]) == 1
    assert f'{file}:3: fault cannot be "rest"; did you mean "reset"?' in capsys.readouterr().err
