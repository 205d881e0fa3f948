"""A multicast DNS responder (RFC 6762) that needs no daemon."""
