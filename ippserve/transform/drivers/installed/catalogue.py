"""The catalogue of installed drivers, under the names that `lpinfo -m` gives them."""

from ippserve.transform.drivers.installed.sources import UnknownDriver, read_ppd

__all__ = ["UnknownDriver", "read_ppd"]
