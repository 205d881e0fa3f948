"""The arguments of the commands that talk to an LDAP directory."""

import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from ippserve.cli.ctl.arguments import ask_for_password

if TYPE_CHECKING:
    from ippserve.config.settings import LdapAddress
    from ippserve.discovery.ldap.directory import Directory


def add_directory_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-H",
        "--ldap-uri",
        type=_address,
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


def open_directory(arguments: Namespace) -> "Directory":
    """It follows the options of `add_directory_options`, and `--timeout`."""
    from ippserve.discovery.ldap.directory import Directory, Login, read_password, require_library

    require_library()
    login = None
    if dn := arguments.bind_dn:
        login = Login(dn, read_password(arguments.password_file) if arguments.password_file else _ask(dn))
    elif arguments.password_file:
        raise ValueError("--password-file needs the account whose password it is; add --bind-dn")
    return Directory(
        arguments.ldap_uri, login, ca_file=arguments.ldap_ca, start_tls=arguments.starttls, timeout=arguments.timeout
    )


def _ask(dn: str) -> bytes:
    if (password := ask_for_password(f"Password of {dn}: ")) is None:
        raise ValueError(f"cannot ask for the password of {dn}; name a file with --password-file")
    return os.fsencode(password)


def distinguished_name(text: str) -> str:
    from ippserve.config.ldap import checked_dn

    try:
        return checked_dn(text)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None


def _address(uri: str) -> "LdapAddress":
    from ippserve.config.ldap import ldap_address

    try:
        return ldap_address(uri)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None
