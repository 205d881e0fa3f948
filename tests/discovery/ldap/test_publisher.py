import re
import signal
import socket
import subprocess
import sys

import pytest

from ippserve.cli.server import main
from ippserve.ipp import Group, GroupTag
from tests.discovery.ldap.slapd import BASE, MANAGER, PASSWORD, Slapd
from tests.support.asking import finished, ok, submit
from tests.support.daemons import follow, free_port


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with Slapd(tmp_path_factory.mktemp("slapd"), tls=True) as slapd:
        yield slapd


@pytest.fixture
def site(shared):
    shared.clear()
    return shared


def directives(site, *more, uri=None):
    login = f"LDAPBindDN {MANAGER}", f"LDAPPasswordFile {site.password_file}"
    return "\n".join([f"LDAPURI {uri or site.uri}", f"LDAPBase {BASE}", *login, *more, ""])


def entries(site, *names):
    return {each["printer-uri"][0]: each for each in site.search("(printer-uri=*)", "*", *names).values()}


def expect(site, *uris):
    follow(lambda: entries(site).keys() == set(uris), f"the directory to have just {uris}")


def expect_location(site, uri, *location):
    follow(lambda: entries(site)[uri].get("printer-location", []) == list(location), f"the location {location}")


def create(server, name):
    system = f"ipp://localhost:{server.port}/ipp/system"
    printer = Group(GroupTag.PRINTER, {"printer-name": name})
    ok(system, "Create-Printer", printer, printer_uri=None, system_uri=system, printer_service_type="print")
    return server.uri_of(name)


def delete(server, name):
    system = f"ipp://localhost:{server.port}/ipp/system"
    number = ok(server.uri_of(name), "Get-Printer-Attributes").group(GroupTag.PRINTER)["printer-id"]
    ok(system, "Delete-Printer", printer_uri=None, system_uri=system, printer_id=number)


def relocate(uri, location):
    ok(uri, "Set-Printer-Attributes", Group(GroupTag.PRINTER, {"printer-location": location}))


def run_until_idle(serve, *flags, **files):
    server = serve("--idle-exit", 0.01, *flags, **files)
    assert server.process.wait(30) == 0
    return server


def test_a_queue_appears_changes_and_goes_also_across_a_restart_of_slapd(serve, site):
    server = serve(system=directives(site, f"LDAPCAFile {site.ca}"), queues={"main": ""})
    main, lab = server.uri_of("main"), create(server, "lab")
    expect(site, main, lab)
    relocate(lab, "Hall (east), *3* 東京")
    expect_location(site, lab, "Hall (east), *3* 東京")
    relocate(lab, "")
    expect_location(site, lab)
    delete(server, "lab")
    expect(site, main)
    old = create(server, "old")
    expect(site, main, old)
    assert "STARTTLS" in site.log

    site.stop()
    try:
        delete(server, "old")
        follow(lambda: "no answer" in server.log, "the complaint")
        new = create(server, "new")
        relocate(main, "Cellar")
        assert finished(main, submit(main, b"Hello\n"))["job-state"] == 9
    finally:
        site.start()
    follow(lambda: "up to date again" in server.log, "the server to catch up")
    expect(site, main, new)
    expect_location(site, main, "Cellar")
    assert server.log.count("no answer") == 1
    assert "other machines cannot reach" in server.log
    assert PASSWORD not in server.log


def test_restarts_write_only_differences_and_only_to_its_own_entries(serve, site, tmp_path):
    port = free_port()
    ours = directives(site, f"StateDir {tmp_path}")
    queues = {"a": 'Attr text printer-service-person "Us"', "b": "", "taken": ""}
    taken = f"ipp://localhost:{port}/ipp/print/taken"
    site.add(f"dn: printer-uri={taken},{BASE}\nobjectClass: printerService\nprinter-name: By hand\n")
    run_until_idle(serve, "-n", "other.example", system=directives(site), queues={"a": "", "b": ""})
    foreign = entries(site, "entryCSN")
    assert len(foreign) == 3

    server = run_until_idle(serve, "-p", port, system=ours, queues=queues)
    assert "made by someone else" in server.log
    edit = "add: printer-current-operator\nprinter-current-operator: Desk\n-\nadd: labeledURI\nlabeledURI: http://a.example"
    site.run("ldapmodify", text=f"dn: printer-uri={server.uri_of('a')},{BASE}\nchangetype: modify\n{edit}\n")
    before = entries(site, "entryCSN")
    assert before.keys() == {*foreign, server.uri_of("a"), server.uri_of("b")}
    run_until_idle(serve, "-p", port, system=ours, queues=queues)
    assert entries(site, "entryCSN") == before

    server = run_until_idle(serve, "-n", "moved.example", system=ours, queues={"a": ""})
    after = entries(site, "entryCSN")
    moved = after.pop(f"ipp://moved.example:{server.port}/ipp/print/a")
    assert after == foreign
    assert (moved["printer-current-operator"], moved.get("printer-service-person")) == (["Desk"], None)
    assert "http://a.example" in moved["labeledURI"]


def test_one_change_among_many_queues_is_one_read_and_one_write_and_a_reload_is_followed(serve, site):
    queues = {f"q{number}": "" for number in range(30)}
    server = serve(system=directives(site), queues=queues)
    expect(site, *map(server.uri_of, queues))
    start = len(site.log)
    relocate(server.uri_of("q7"), "Roof")
    follow(lambda: " MOD attr" in site.log[start:], "the write")
    assert re.findall(r" (SRCH|MOD|ADD|DEL) (?:base|dn)=", site.log[start:]) == ["SRCH", "MOD"]

    (server.conf / "print/q0.conf").rename(server.conf / "print/new.conf")
    (server.conf / "print/q1.conf").write_text('Attr text printer-location "Yard"')
    server.process.send_signal(signal.SIGHUP)
    expect(site, *map(server.uri_of, [*list(queues)[1:], "new"]))
    expect_location(site, server.uri_of("q1"), "Yard")
    server.stop()
    assert len(entries(site)) == 30


def test_an_entry_that_is_refused_holds_up_no_other(serve, site):
    server = run_until_idle(serve, system=directives(site), queues={"a": "", "東" * 30: "", "한": ""})

    assert [each["printer-name"] for each in entries(site).values()] == [["a"], ["한"]]
    assert "shorten the queue's name" in server.log


def test_an_entry_that_was_replaced_by_hand_outlives_its_queue(serve, site):
    server = serve(system=directives(site), queues={"main": ""})
    main, lab = server.uri_of("main"), create(server, "lab")
    expect(site, main, lab)
    site.run("ldapmodify", text=f"dn: printer-uri={lab},{BASE}\nchangetype: delete\n")
    site.add(f"dn: printer-uri={lab},{BASE}\nobjectClass: printerService\n")

    delete(server, "lab")

    expect(site, main, lab, create(server, "later"))


def test_a_clone_has_our_address_and_keeps_that_of_lpr(serve, site):
    listed = "Attr uri printer-uri-supported ipp://original.example/ipp/print,lpd://original.example/lp"
    queue = f"Verbatim Yes\nAttr name printer-name a\n{listed}\nAttr name printer-aliases lp,lobby"

    server = run_until_idle(serve, system=directives(site), queues={"a": queue})

    entry = entries(site)[server.uri_of("a")]
    assert ("printerLPR" in entry["objectClass"], entry["printer-aliases"]) == (True, ["lp", "lobby"])
    assert [each for each in entry["printer-xri-supported"] if "original" in each] == ["uri=lpd://original.example/lp<"]


def test_a_server_that_gains_a_state_directory_keeps_its_entries(serve, site, tmp_path):
    port, moved = free_port(), {"a": "Attr text printer-location Yard"}
    run_until_idle(serve, "-p", port, system=directives(site), queues={"a": "", "b": ""})

    run_until_idle(serve, "-p", port, system=directives(site, f"StateDir {tmp_path}"), queues=moved)

    [entry] = entries(site).values()
    assert (entry["printer-location"], len(entry["labeledURI"])) == (["Yard"], 2)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        (f"LDAPBase {BASE},", "is not a distinguished name"),
        ("LDAPPasswordFile empty", "is empty"),
        ("LDAPCAFile system.conf", "name certificates in PEM"),
    ],
)
def test_check_finds_what_needs_no_connection(site, tmp_path, capsys, line, complaint):
    (tmp_path / "print").mkdir()
    for name, text in {"print/a.conf": "", "empty": "", "system.conf": directives(site, line)}.items():
        (tmp_path / name).write_text(text)

    assert main(["--check", "-C", str(tmp_path)]) == 1
    assert complaint in capsys.readouterr().err


def test_what_a_device_reports_is_published(serve, site):
    port = free_port()
    server = serve(system=directives(site), queues={"front": f"DeviceURI ipp://localhost:{port}/ipp/print"})
    uri = server.uri_of("front")
    expect(site, uri)
    assert "iso_b5_176x250mm" not in entries(site)[uri]["printer-media-supported"]
    serve(
        "-p", port, queues={"back": "Attr keyword media-supported na_letter_8.5x11in,iso_a4_210x297mm,iso_b5_176x250mm"}
    )
    finished(uri, submit(uri, b"Hello\n"))
    follow(lambda: "iso_b5_176x250mm" in entries(site)[uri]["printer-media-supported"], "the new medium")


def test_a_directory_that_hangs_holds_up_neither_a_job_nor_the_stop(serve, site):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        silent.settimeout(30)
        server = serve(system=directives(site, uri=f"ldap://127.0.0.1:{silent.getsockname()[1]}"), queues={"a": ""})
        with silent.accept()[0]:
            assert finished(server.uri, submit(server.uri, b"Hello\n"))["job-state"] == 9
            server.stop()
    assert "no answer" not in server.log
    assert "out of date until the next start" in server.log


def test_an_idle_exit_does_not_wait_for_a_directory_that_has_failed(serve, site):
    system = directives(site).replace(BASE, f"ou=none,{BASE}")
    log = run_until_idle(serve, system=system, queues={"a": ""}).log
    assert "create it, or correct the DN" in log
    assert "out of date until the next start" in log


def test_the_directives_must_be_complete_and_well_formed(tmp_path):
    (tmp_path / "system.conf").write_text("LDAPURI ldap://127.0.0.1\nLDAPBase printers\nLDAPURI ldap://me:hush@[::1]\n")
    command = sys.executable, "-m", "ippserve", "--no-dns-sd", "-C", tmp_path
    errors = subprocess.run(command, capture_output=True, text=True, timeout=30).stderr
    assert "add a valid LDAPBase and LDAPBindDN and LDAPPasswordFile" in errors
    assert "is not a distinguished name" in errors
    assert "as ldap://HOST[:PORT]" in errors
    assert "hush" not in errors


def test_nothing_of_ldap_is_loaded_without_a_directory(serve):
    log = serve(env={"PYTHONPROFILEIMPORTTIME": "1"}).log
    assert "ippserve.server" in log
    assert not re.search(r"\|.*(ldap3|discovery\.ldap)", log)
