"""Publishes and finds printers in an LDAP directory, by the schema of draft-ietf-ipp-ldap-printer-schema-05."""
