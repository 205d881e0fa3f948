import dataclasses
import grp
import os
import shutil
from ipaddress import ip_network

import pytest

from ippserve.config import ConfigError
from ippserve.config.directives import DIRECTIVES, QUEUE, SYSTEM
from ippserve.config.flags import FLAGS
from ippserve.config.settings import QueueSettings, Settings

UUID = "0f6c2d1e-7a54-4c0b-9d1f-3b8e5a6c7d90"
GROUP = grp.getgrgid(os.getgid()).gr_name


def test_every_row_names_a_field():
    combined = ("system-", "owner_", "ldap_", "auth_type", "bin_directory", "data_directory")
    for row in [*DIRECTIVES, *(flag.directive for flag in FLAGS.values())]:
        for scope, owner in (SYSTEM, Settings), (QUEUE, QueueSettings):
            if scope in row.scope and row.field and not row.field.startswith(combined):
                assert row.field in {field.name for field in dataclasses.fields(owner)}, row.name


@pytest.mark.parametrize(
    ("text", "field", "value"),
    [
        ("AllowHost Docs.example 10.1.2.3/8\nallowhost [::1]", "allow_hosts", ["docs.example", "10.0.0.0/8", "::1"]),
        ("Authentication On", "authentication", True),
        ("AuthType Basic", "authentication", True),
        ("Authentication Off\nAuthType None", "authentication", False),
        ("AuthAdminGroup @system", "admin_group", GROUP),
        ("AuthGroups @system", "auth_groups", [GROUP]),
        ("AuthName The Lab", "auth_realm", "The Lab"),
        ("AuthOperatorGroup @system", "operator_group", GROUP),
        ("AuthService cups", "auth_service", "cups"),
        ("AuthTestPassword 'a #b'", "auth_test_password", "a #b"),
        ("Encryption Required", "encryption", "required"),
        ("JobPrivacyAttributes job-name, Job-Template", "job_privacy_attributes", ("job-name", "job-template")),
        ("DocumentPrivacyAttributes none", "document_privacy_attributes", ("none",)),
        ("SubscriptionPrivacyScope Owner", "subscription_privacy_scope", "owner"),
        ("DefaultPrinter lab", "default_queue", "lab"),
        ("KeepFiles ON", "keep_files", True),
        ("Listen *:631 [::1]:0\nListen ::1 632", "listen", [("*", 631), ("::1", 0), ("::1", 8631), ("localhost", 632)]),
        ("LogFile stderr", "log_file", None),
        ("LogLevel DEBUG", "log_level", "debug"),
        ("MaxClientsPerHost 4", "max_clients_per_host", 4),
        ("MaxJobsPerUser 2", "max_jobs_per_user", 2),
        ("Allow From 10.*, ::2\nallow ::3", "allowed_clients", [*map(ip_network, ["10.0.0.0/8", "::2", "::3"])]),
        ("MaxClients 7", "max_clients", 7),
        ("MaxCompletedJobs 0", "max_completed_jobs", 0),
        ("MaxDocumentSize 1.5M", "max_document_size", 3 << 19),
        ("MaxDocumentSize 1000", "max_document_size", 1000),
        ('MaxJobs "5" # few', "max_jobs", 5),
        ("MaxSubscriptions 3", "max_subscriptions", 3),
        ("RetainDocuments 2h", "retain_documents", 7200),
        ("ServerAlias a.example, *", "server_aliases", ["a.example", "*"]),
        ('StateDir ""', "state_directory", None),
        ("Timeout 0.5", "timeout", 0.5),
        ("TransformMemory 512 KiB", "transform_memory", 512 << 10),
        ("TransformTimeout 9", "transform_timeout", 9),
    ],
)
def test_system_directives(conf, text, field, value):
    assert getattr(conf.settings(text), field) == value


@pytest.mark.parametrize(
    ("text", "field", "value"),
    [
        ("DeviceURI socket://[::1]:9101/?waiteof=false", "device_uris", ["socket://[::1]:9101/?waiteof=false"]),
        ("DeviceURI usb://Acme/Jet\nCommand sh", "device_uris", ["usb://Acme/Jet"]),
        ("InitialState 0 5 4352", "initial_state", (False, True, ("media-jam", "paused"))),
        ("InitialState 1 4 1048577", "initial_state", (True, False, ("other", "hold-new-jobs"))),
        ("OutputFormat Image/PWG-Raster", "output_format", "image/pwg-raster"),
        ("AuthType Basic", "auth_type", "basic"),
        ("AuthPrintGroup @system", "print_group", GROUP),
        ("Pace Real", "pace", "real"),
    ],
)
def test_queue_directives(conf, text, field, value):
    assert getattr(conf.queue(text), field) == value


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('MAKE "Acme"\nMODEL Laser Jet 9', "Acme Laser Jet 9"),
        ("Make Acme\nModel Acme Jet", "Acme Jet"),
        ("Make Acme", "Acme Printer"),
        ("Model Jet", "Jet"),
        ("Attr text printer-make-and-model Exact\nMake Acme", "Exact"),
    ],
)
def test_make_and_model(conf, text, expected):
    assert conf.attributes(text) == {"printer-make-and-model": expected}


@pytest.mark.parametrize(
    ("scope", "text", "cause"),
    [
        ("queue", "DevceURI socket://h", 'unknown directive "DevceURI"; did you mean "DeviceURI"?'),
        ("queue", "Location Here", 'move it to system.conf, or set printer-location with "Attr"'),
        ("queue", "sides-default one-sided", 'write "Attr keyword sides-default VALUE"'),
        ("queue", "Model = Jet", 'remove "="'),
        ("queue", "Model # none", "the value is missing"),
        ("queue", 'Model "Jet', "lacks its closing"),
        ("queue", "Command sh -c 'open", "no closing quotation"),
        ("queue", "DeviceURI printer.example", "has no scheme"),
        ("queue", "DeviceURI sockt://h", 'did you mean "socket"?'),
        ("queue", "DeviceURI socket://h:99999", "the host or the port"),
        ("queue", "DeviceURI socket:/h", "the host or the port"),
        ("queue", "InitialState 1 3", "three integers"),
        ("queue", "InitialState 1 6 0", "STATE is 6"),
        ("queue", "InitialState 1 3 2097152", "bit 21"),
        ("queue", "OutputDevice 12", "not a UUID"),
        ("queue", "OutputFormat pdf", "not a MIME media type"),
        ("queue", "Persona ofice", 'did you mean "office"?'),
        ("queue", "Profile a missing.icc {\n Member enum print-quality 5\n}", 'no file "missing.icc"'),
        ("queue", "Strings fr missing.strings", 'no file "missing.strings"'),
        ("queue", "Transform application/pdf cat", "two MIME media types"),
        ("system", "Command sh", "move it to a queue's file"),
        ("system", "AllowHost http://h/", "not a network"),
        ("system", "AuthType None\nAuthentication On", "contradicts the Authentication at conf/system.conf:3"),
        ("system", "DefaultPrinter Lab", 'did you mean "lab"?'),
        ("system", "Encryption Requird", 'did you mean "Required"?'),
        ("system", "FileDirectory nowhere", 'no directory "nowhere"'),
        ("system", "GeoLocation 1,2", "geo:"),
        ("system", "KeepFiles maybe", "Yes or No"),
        ("system", "Listen h:70000", "0 to 65535"),
        ("system", "Allow *.example.com", "host names are not looked up"),
        ("system", "Allow from", "not an address or a network"),
        ("system", "Allow 10.0.0.0/33", "not an address or a network"),
        ("system", "Allow 10.0.0.0/0.0.0.255", "not an address or a network"),
        ("system", "Allow fe80::1%eth0", "not an address or a network"),
        ("system", "Listen 300.1.1.1", "not an address"),
        ("system", "LogFile nowhere/log", "a directory that exists"),
        ("system", "MaxDocumentSize 1.000", "not a size"),
        ("system", "MaxJobs -1", "whole number"),
        ("system", "SpoolDir system.conf/spool", "is a file"),
        ("system", "Timeout soon", "not a time"),
    ],
)
def test_a_mistake_says_where_and_what_to_do(conf, scope, text, cause):
    (mistake,) = conf.mistakes(**{scope: f"# first\n{text}\n"})

    assert mistake.startswith("conf/system.conf:2: " if scope == "system" else "conf/print/lab.conf:2: ")
    assert cause in mistake


def test_a_password_in_a_device_uri_is_not_shown(conf):
    assert "secret" not in conf.mistakes("DeviceURI smb://bob:secret@host/queue")[0]


def test_the_last_of_a_repeated_directive_counts(conf):
    settings, (warning,) = conf.load(system="MaxJobs 1\nMaxJobs 2")

    assert settings.max_jobs == 2
    assert warning.startswith("conf/system.conf:2: warning: MaxJobs replaces the one at conf/system.conf:1")


def test_a_path_is_tried_beside_the_file_and_then_from_the_working_directory(conf, tmp_path):
    for name in "conf/both", "both", "only here":
        (tmp_path / name).mkdir(parents=True)

    settings = conf.settings("FileDirectory both 'only here'\nSpoolDirectory only here\nStateDir new\nLogFile log")

    assert settings.file_directories == [conf.path / "both", tmp_path / "only here"]
    assert settings.spool_directory == tmp_path / "only here"
    assert (settings.state_directory, settings.log_file) == (conf.path / "new", conf.path / "log")


def test_the_order_in_which_a_command_is_looked_for(conf):
    for path in [conf.write(name, "", 0o755) for name in ("print/sh", "../sh", "bin/sh")]:
        assert conf.queue("Command sh", "BinDir bin").command == (str(path.resolve()),)
        path.unlink()
    assert conf.queue("Command sh", "BinDir bin").command == (shutil.which("sh"),)


@pytest.mark.parametrize(
    ("text", "arguments"),
    [
        ("my tool", ()),
        ('"my tool"', ()),
        ("'my tool' -c 'echo $1 # $$' --x=\"a #b\" # comment", ("-c", "echo $1 # $$", "--x=a #b")),
    ],
)
def test_a_command_with_spaces_or_arguments(conf, text, arguments):
    path = conf.write("print/my tool", "", 0o755)

    assert conf.queue(f"Command {text}").command == (str(path), *arguments)


@pytest.mark.parametrize(("name", "cause"), [("no-such-program", "is not installed"), ("plain.sh", "chmod +x")])
def test_a_command_that_cannot_run_is_a_warning(conf, name, cause):
    conf.write("print/plain.sh", "")

    settings, (warning,) = conf.load(f"Command {name} -x")

    assert cause in warning
    assert settings.queues[0].command[0].endswith(name)


def test_the_description_of_the_system(conf):
    settings = conf.settings(
        f"Name Lab\nInfo The lab's server\nLocation Room 4\nGeoLocation geo:46.4,-80.9\nMakeAndModel Acme Box\n"
        f"UUID {UUID}\nOwnerName Doe, Jo\nOwnerEmail jo@example.com\nOwnerPhone +1 555 0100\nOwnerLocation Room 5"
    )

    contact = settings.system_attributes.pop("system-contact-col")
    assert settings.system_attributes == {
        "system-name": "Lab",
        "system-info": "The lab's server",
        "system-location": "Room 4",
        "system-geo-location": "geo:46.4,-80.9",
        "system-make-and-model": "Acme Box",
        "system-uuid": f"urn:uuid:{UUID}",
    }
    assert (contact["contact-name"], contact["contact-uri"]) == ("Doe, Jo", "mailto:jo@example.com")
    assert contact["contact-vcard"][2:-1] == [
        "FN:Doe\\, Jo",
        "EMAIL:jo@example.com",
        "TEL:+1 555 0100",
        "ADR:;;Room 5;;;;",
    ]


def test_a_description_that_is_too_long_is_cut_between_characters(conf):
    settings, (warning,) = conf.load(system=f"Info {'é' * 100}")

    assert settings.system_attributes["system-info"] == "é" * 63
    assert "127 bytes" in warning


@pytest.mark.parametrize(
    ("queue", "system", "cause"),
    [
        ("AuthType None", "Authentication On", "cannot open a queue"),
        ("", "Authentication Off\nAuthType Basic", "turns authentication on"),
    ],
)
def test_what_disagrees_about_authentication_leaves_it_on(conf, queue, system, cause):
    settings, (warning,) = conf.load(queue, system)

    assert settings.authentication
    assert cause in warning


def test_strings_profiles_and_personas_are_also_looked_for_in_the_data_directory(conf):
    french, german, icc = (conf.write(name, "") for name in ("data/fr.strings", "print/de.strings", "data/photo.icc"))
    conf.write("data/de.strings", "")
    conf.write("data/mine.yaml", "version: 1")

    queue = conf.queue(
        "Strings fr_CA fr.strings\nStrings de de.strings\nPersona mine.yaml\n"
        'Profile "My Photo" photo.icc\n{\n  MEMBER enum print-quality high\n}',
        "DataDirectory data",
    )

    assert queue.strings == [("fr-ca", french), ("de", german)]
    assert queue.profiles == [("My Photo", icc, {"print-quality": 5})]
    assert queue.persona.name == "mine"


def test_a_language_has_one_file(conf):
    _, second = conf.write("print/a", ""), conf.write("print/b", "")

    settings, (warning,) = conf.load("Strings fr a\nStrings FR b")

    assert settings.queues[0].strings == [("fr", second)]
    assert "Strings fr replaces the one at conf/print/lab.conf:1" in warning


def test_web_forms_can_be_turned_off(conf):
    assert (conf.queue("").web_forms, conf.queue("WebForms No").web_forms) == (True, False)


def test_socket_addresses(conf):
    queue = conf.queue("SocketListen 9100 *:9102\nSocketListen [::1]:0")

    assert queue.inbound["SocketListen"] == [("", 9100), ("*", 9102), ("::1", 0)]


@pytest.mark.parametrize("address", ["localhost", "::1", "localhost:", "65536", "a/b:9100"])
def test_a_socket_address_needs_a_port(conf, address):
    with pytest.raises(ConfigError, match=r"lab\.conf:1: SocketListen: "):
        conf.load(f"SocketListen {address}")


def test_a_socket_option_without_a_port_gives_a_warning(conf):
    _, (warning,) = conf.load("SocketBusy refuse")

    assert "SocketBusy is ignored; it needs a SocketListen" in warning


@pytest.mark.parametrize(
    ("text", "persona", "has_proxies"),
    [
        ("DeviceURI socket://printer.example\nDeviceURI ipp://printer.example", "office", False),
        ("DeviceURI ipps://printer.example/ipp/print", "none", False),
        ("DeviceURI ipp://printer.example\nPersona office", "office", False),
        ("DeviceURI ipp://printer.example\nCommand sh", "office", False),
        ("ProxyUser bar", "none", True),
        ("AuthProxyGroup @system", "none", True),
        ("MaxOutputDevices 0", "none", True),
        (f"OutputDevice {UUID}", "none", True),
    ],
)
def test_a_queue_that_learns_what_it_can_do_starts_from_no_persona(conf, text, persona, has_proxies):
    queue = conf.queue(text)

    assert (queue.persona.name, queue.has_proxies) == (persona, has_proxies)


@pytest.mark.parametrize(
    "text",
    [
        "Transform a/b c/d sh",
        "JobControl pjl",
        "JobControl pjl\nDeviceURI ipp://192.0.2.1",
        "Pace real\nDeviceURI file:///out",
        "Pace real\nCommand sh",
        "ProxyUser bar\nCommand sh",
    ],
)
def test_a_directive_that_would_do_nothing_gives_a_warning(conf, text):
    _, (warning,) = conf.load(text)

    assert "is ignored" in warning


@pytest.mark.parametrize(
    "text",
    [
        "JobControl none\nDeviceURI ipp://192.0.2.1",
        "JobControl pjl\nDeviceURI ipp://192.0.2.1\nDeviceURI socket://192.0.2.2",
        "Pace instant\nCommand sh",
        "Pace real",
    ],
)
def test_one_that_is_in_effect_gives_none(conf, text):
    assert conf.load(text)[1] == []
