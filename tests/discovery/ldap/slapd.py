"""A real OpenLDAP server on loopback, which shares nothing with the machine's own."""

import os
import subprocess
from base64 import b64decode
from pathlib import Path

import pytest

from ippserve.discovery.ldap.ldif import schema_entry, schema_file, to_ldif
from ippserve.discovery.ldap.schema import printer_schema
from tests.support.daemons import accepts, end, follow, free_port
from tests.support.requirements import require, unavailable

SUFFIX = "dc=example,dc=com"
BASE = f"ou=printers,{SUFFIX}"
MANAGER = f"cn=manager,{SUFFIX}"
PASSWORD = "open sesame"

_TREE = f"""\
dn: {SUFFIX}
objectClass: dcObject
objectClass: organization
o: Example
dc: example

dn: {BASE}
objectClass: organizationalUnit
ou: printers
"""


def parse_ldif(text):
    """`{dn: {name: [value]}}`."""
    entries = {}
    for line in filter(None, text.replace("\n ", "").split("\n")):
        name, _, rest = line.partition(":")
        value = b64decode(rest[1:]).decode() if rest.startswith(":") else rest.lstrip(" ")
        if name == "dn":
            entry = entries[value] = {}
        else:
            entry.setdefault(name, []).append(value)
    return entries


class Slapd:
    """It has the core schema, and an empty `base` that `manager` may write and anyone may read.

    `schema` is the form in which it loads ours: "schema" in slapd.conf, "ldif" in cn=config, or None for not at all.
    With `tls` it offers StartTLS, and listens at `ldaps_uri` too, with a certificate for 127.0.0.1 that `ca` signed.
    `size_limit` is as in slapd.conf(5), and does not bind the manager.
    """

    suffix, base, manager, password = SUFFIX, BASE, MANAGER, PASSWORD

    def __init__(self, folder, schema="schema", *, tls=False, size_limit="size.soft=500 size.prtotal=unlimited"):
        self.folder, self.port, self.tls_port = folder, free_port(), free_port() if tls else None
        self.uri = f"ldap://127.0.0.1:{self.port}"
        self.ldaps_uri = f"ldaps://127.0.0.1:{self.tls_port}" if tls else None
        self.ca = folder / "ca.pem" if tls else None
        self.password_file = folder / "password"
        self._schema, self._size_limit, self._process = schema, size_limit, None

    def __enter__(self):
        require("slapd")
        (self.folder / "data").mkdir(parents=True)
        self.password_file.touch(0o600)
        self.password_file.write_text(PASSWORD)
        if self.ca:
            self._make_certificates()
        self._configuration = self._configure_by_entries() if self._schema == "ldif" else self._configure_by_file()
        self._run(require("slapadd"), *self._configuration, "-b", SUFFIX, text=_TREE)
        self.start()
        return self

    def __exit__(self, *exception):
        self.stop()

    def start(self):
        """Again after `stop`: on the same ports, with the same entries."""
        listeners = " ".join(filter(None, (self.uri, self.ldaps_uri)))
        words = require("slapd"), *self._configuration, "-h", listeners, "-d", "stats"
        with (self.folder / "log").open("ab") as log:
            self._process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        follow(lambda: self._process.poll() is not None or accepts("127.0.0.1", self.port), "slapd to listen")
        if self._process.returncode is not None:
            pytest.fail(f"slapd did not start:\n{self.log}", pytrace=False)

    def stop(self):
        if self._process:
            end(self._process)

    @property
    def log(self):
        """A line or two for each operation."""
        return (self.folder / "log").read_text(errors="replace")

    def run(self, program, *arguments, text=None):
        """The output of one of OpenLDAP's clients, bound as the manager. It must succeed."""
        bind = "-x", "-H", self.uri, "-D", MANAGER, "-y", self.password_file
        return self._run(require(program), *bind, *arguments, text=text)

    def add(self, ldif):
        self.run("ldapadd", text=ldif)

    def search(self, condition="(objectClass=printerAbstract)", *names, base=BASE, scope="sub"):
        """What `ldapsearch` finds, as `{dn: {name: [value]}}`."""
        return parse_ldif(self.run("ldapsearch", "-LLL", "-b", base, "-s", scope, condition, *names))

    def clear(self):
        """Delete everything under the base."""
        if names := list(self.search("(objectClass=*)", "1.1", scope="children")):
            self.run("ldapdelete", *sorted(names, key=len, reverse=True))

    def _run(self, *words, text=None):
        environment = os.environ | {"LDAPNOINIT": "1"}
        done = subprocess.run(
            list(map(str, words)),
            input=text or "",
            capture_output=True,
            encoding="utf-8",
            env=environment,
            cwd=self.folder,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def _settings(self):
        """Those of the server and those of its database. In cn=config each name has `olc` before it."""
        server = {"SizeLimit": self._size_limit}
        if self.ca:
            server |= {
                "TLSCertificateFile": self.folder / "server.pem",
                "TLSCertificateKeyFile": self.folder / "server.key",
            }
        return server, {"Suffix": SUFFIX, "RootDN": MANAGER, "RootPW": PASSWORD}

    def _configure_by_file(self):
        server, database = self._settings()
        lines = [f"include {installed('core.schema')}"]
        if self._schema:
            (self.folder / "printer.schema").write_text(schema_file(printer_schema()))
            lines.append(f"include {self.folder}/printer.schema")
        lines += ["moduleload back_mdb", *(f"{name} {value}" for name, value in server.items()), "database mdb"]
        lines += [f'{name} "{value}"' for name, value in database.items()]
        lines += [f"directory {self.folder}/data", "maxsize 268435456", "dbnosync"]
        (self.folder / "slapd.conf").write_text("\n".join(lines) + "\n")
        return "-f", self.folder / "slapd.conf"

    def _configure_by_entries(self):
        server, database = (
            "".join(f"olc{name}: {value}\n" for name, value in each.items()) for each in self._settings()
        )
        records = [
            f"dn: cn=config\nobjectClass: olcGlobal\ncn: config\n{server}",
            "dn: cn=module,cn=config\nobjectClass: olcModuleList\ncn: module\nolcModuleLoad: back_mdb\n",
            "dn: cn=schema,cn=config\nobjectClass: olcSchemaConfig\ncn: schema\n",
            installed("core.ldif").read_text(),
            to_ldif([schema_entry(printer_schema())]),
            f"dn: olcDatabase=mdb,cn=config\nobjectClass: olcMdbConfig\nolcDatabase: mdb\n{database}"
            f"olcDbDirectory: {self.folder}/data\nolcDbMaxSize: 268435456\nolcDbNoSync: TRUE\n",
        ]
        (self.folder / "slapd.d").mkdir()
        self._run(require("slapadd"), "-n", "0", "-F", self.folder / "slapd.d", text="\n".join(records))
        return "-F", self.folder / "slapd.d"

    def _make_certificates(self):
        new = require("openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"
        authority = "-subj", "/CN=Test CA", "-addext", "keyUsage=keyCertSign"
        self._run(*new, *authority, "-keyout", "ca.key", "-out", "ca.pem")
        leaf = "-subj", "/CN=slapd", "-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"
        self._run(*new, *leaf, "-CA", "ca.pem", "-CAkey", "ca.key", "-keyout", "server.key", "-out", "server.pem")


def installed(name):
    for folder in "/etc/ldap/schema", "/etc/openldap/schema":
        if (path := Path(folder, name)).exists():
            return path
    return unavailable(f"OpenLDAP's {name} is not installed; .ci/run lists the packages that the tests use")
