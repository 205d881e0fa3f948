"""`ldap`: publish printers in an LDAP directory, and find them there.

This file has the flags. What each command does is in `ldap_actions.py`, which loads only when one of them runs.
"""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from functools import partial
from pathlib import Path

from ippserve.cli.ctl.arguments import Commands, add_command, add_connection_options, add_group, add_timeout
from ippserve.config.readers import checked_dn, ldap_address
from ippserve.config.settings import LdapAddress


def register(commands: Commands) -> None:
    """Add the `ldap` commands."""
    subcommands = add_group(commands, "ldap", "publish printers in an LDAP directory, and find them there")
    _add_export(subcommands)
    _add_find(subcommands)
    _add_publish(subcommands)
    _add_schema(subcommands)


def _run(action: str, arguments: Namespace) -> int | None:
    """Call the function of `ldap_actions` that has this name, and return its exit status."""
    from ippserve.cli.ctl import ldap_actions

    status: int | None = getattr(ldap_actions, action)(arguments)
    return status


def _add_export(commands: Commands) -> None:
    """Add `ldap export`, which writes the entries of any IPP printers as LDIF."""
    parser = add_command(commands, "export", "write the entries of printers as LDIF")
    parser.set_defaults(run=partial(_run, "export"), printer_command=True)
    parser.add_argument("uris", nargs="+", metavar="URI", help="a printer, by the address that others are to use")
    parser.add_argument(
        "-b",
        "--base",
        type=_distinguished_name,
        required=True,
        metavar="DN",
        help="the entry that they go under, such as ou=printers,dc=example,dc=com",
    )
    add_connection_options(parser)
    parser.add_argument("--json", action="store_true", help="write JSON")


def _add_find(commands: Commands) -> None:
    """Add `ldap find`, which lists the printers in a directory that can do what is asked."""
    parser = add_command(commands, "find", "list the URIs of the printers in a directory that fit")
    parser.set_defaults(run=partial(_run, "find"))
    parser.add_argument("filter", nargs="?", metavar="FILTER", help="an LDAP filter, such as (printer-name=Lab*)")
    parser.add_argument(
        "-b", "--base", type=_distinguished_name, required=True, metavar="DN", help="the entry under which to search"
    )
    parser.add_argument("--color", action="store_true", help="it prints in colour")
    parser.add_argument("--duplex", action="store_true", help="it prints on both sides")
    parser.add_argument("--media", action="append", default=[], metavar="NAME", help="it takes this, such as A3")
    parser.add_argument(
        "--format", action="append", default=[], metavar="TYPE", help="it takes this, such as application/pdf"
    )
    parser.add_argument("--location", metavar="TEXT", help="its location contains this")
    parser.add_argument("--json", action="store_true", help="write JSON, with each printer's attributes")
    _add_directory_options(parser)
    add_timeout(parser, "the directory")


def _add_publish(commands: Commands) -> None:
    """Add `ldap publish`, which writes the entries of any IPP printers to a directory."""
    parser = add_command(commands, "publish", "add the entries of printers to a directory, or update them")
    parser.set_defaults(run=partial(_run, "publish"), printer_command=True)
    parser.add_argument("uris", nargs="+", metavar="URI", help="a printer, by the address that others are to use")
    place = parser.add_mutually_exclusive_group(required=True)
    place.add_argument("-b", "--base", type=_distinguished_name, metavar="DN", help="the entry that they go under")
    place.add_argument(
        "--onto", type=_distinguished_name, metavar="DN", help="an entry that exists, which is to describe one printer"
    )
    _add_directory_options(parser)
    add_connection_options(parser, peer="a printer or the directory")


def _add_schema(commands: Commands) -> None:
    """Add `ldap schema`, which writes what a directory must load before it can hold printers."""
    parser = add_command(commands, "schema", "write the printer schema for OpenLDAP")
    parser.set_defaults(run=partial(_run, "schema"))
    parser.add_argument(
        "--format",
        choices=("schema", "ldif"),
        default="schema",
        help="schema is for slapd.conf, and ldif for cn=config (default: %(default)s)",
    )
    parser.add_argument(
        "--no-slp-service",
        dest="slp_service",
        action="store_false",
        help="leave out the class slpService and its attributes, for a directory that has them",
    )


def _add_directory_options(parser: ArgumentParser) -> None:
    """Add the flags that say where the directory is, and how to bind to it."""
    parser.add_argument(
        "-H",
        "--ldap-uri",
        type=_directory_address,
        default="ldap://localhost",
        metavar="URI",
        help="the directory, such as ldaps://ldap.example.com (default: %(default)s)",
    )
    parser.add_argument("-D", "--bind-dn", metavar="DN", help="the account to bind as (default: none)")
    parser.add_argument(
        "-y", "--password-file", type=Path, metavar="FILE", help="its first line is the password (default: ask)"
    )
    parser.add_argument("--starttls", action="store_true", help="use TLS on ldap:// even where nothing else needs it")
    parser.add_argument(
        "--ldap-ca", metavar="FILE", help="use TLS, and trust only the certificates in this file for the directory"
    )


def _distinguished_name(text: str) -> str:
    """Check that an argument is a distinguished name, and return it."""
    try:
        return checked_dn(text)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None


def _directory_address(uri: str) -> LdapAddress:
    """Parse an argument as the URI of a directory."""
    try:
        return ldap_address(uri)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None
