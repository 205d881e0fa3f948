"""The proxy of PWG 5100.18: it fetches a queue's jobs, and prints them on a device that the server cannot reach."""

from ippserve.proxy.local_queue import LocalQueue
from ippserve.proxy.proxy import Proxy, Refused
from ippserve.proxy.upstream import Login

__all__ = ["LocalQueue", "Login", "Proxy", "Refused"]
