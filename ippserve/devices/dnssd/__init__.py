"""Printers that announce themselves by DNS-SD (RFC 6763): the search for them, and the `dnssd` device."""
