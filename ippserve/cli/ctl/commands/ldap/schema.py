"""`ldap schema`: what a directory must load before it can hold printers."""

from argparse import Namespace

from ippserve.cli.ctl.arguments import Commands, add_command


def register(commands: Commands) -> None:
    parser = add_command(commands, "schema", "write the printer schema for OpenLDAP")
    parser.set_defaults(run=run)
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


def run(arguments: Namespace) -> None:
    from ippserve.discovery.ldap.ldif import schema_entry, schema_file, to_ldif
    from ippserve.discovery.ldap.schema import printer_schema

    schema = printer_schema(slp_service=arguments.slp_service)
    print(schema_file(schema) if arguments.format == "schema" else to_ldif([schema_entry(schema)]), end="", flush=True)
