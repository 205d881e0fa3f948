"""Asks network printers about themselves over SNMP, for the devices whose own protocol cannot."""

from ippserve.devices.snmp.monitor import SNMPMonitor

__all__ = ["SNMPMonitor"]
