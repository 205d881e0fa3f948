"""Makes the queues discoverable: by DNS-SD over multicast DNS (RFC 6763 and RFC 6762), by Avahi, and in LDAP."""

from ippserve.discovery.announcer import Announcer

__all__ = ["Announcer"]
