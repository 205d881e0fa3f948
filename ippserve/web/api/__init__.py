"""The JSON API: the server's jobs, requests and queues, and IPP for a caller that has only JSON."""

from ippserve.web.api.router import ApiRouter
from ippserve.web.api.routes import JsonApi

__all__ = ["ApiRouter", "JsonApi"]
