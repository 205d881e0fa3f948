"""A fault rule: how it is checked, what it matches, and when it fires."""

import math
import random
import re
from collections.abc import Iterable, Iterator, Mapping
from fnmatch import fnmatchcase
from typing import Any

from ippserve.config.problems import quoted, suggest
from ippserve.emulator.faults.rule_keys import CERTIFICATE_FAULTS, CHANGES, DEVICE_FAULTS, PROTOCOL_FAULTS, READERS
from ippserve.ipp import Attributes, Message, Op
from ippserve.ipp.text import format_value

SCENARIO_VERSION = 1
_SCENARIO_KEYS = ("version", "description", "seed", "rules")
_VERBS = ("fault", "recover", "step")
_COUNTING_KEYS = ("after", "every", "probability", "seed", "times")
_REQUEST_KEYS = ("queue", "operation", "attributes", *_COUNTING_KEYS)
_TRIGGERS = frozenset({"operation", "attributes", "after", "every", "probability"})
_IMPLIED_FAULTS = {"update": "update", "remove": "update", "report": "report", "waive": "waive"}
_REQUIRED = {"report": "report", "waive": "waive", "status": "status", "delay": "seconds", "slow-reply": "seconds"}


class RuleError(ValueError):
    """A rule has a mistake, or cannot be carried out. `key` is the one at fault, if one is."""

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message)
        self.key = key


def normalized_key(key: object) -> str:
    """Return a rule's key with hyphens in place of underscores."""
    return str(key).replace("_", "-")


class Rule:
    """A checked rule, which counts its matches and decides when to fire. Raises `RuleError` for a mistake.

    `verb` is "fault", "recover" or "step", and `name` says which fault or step.
    """

    def __init__(self, mapping: object, seed: int = 0) -> None:
        self.keys = _parse_keys(mapping)
        self.verb = next(verb for verb in _VERBS if verb in self.keys)
        self.name: str = self.keys[self.verb]
        self._check_keys()
        self.id = self.matched = self.fired = 0
        if "probability" in self.keys:
            self.keys.setdefault("seed", seed)
        self._random = random.Random(self.keys.get("seed"))
        is_once = (self.is_device_fault or self.verb == "recover") and {"every", "probability"}.isdisjoint(self.keys)
        self._times = self.keys.get("times", 1 if is_once else math.inf)

    def __str__(self) -> str:
        return f"{self.verb} {self.name}"

    @property
    def is_protocol_fault(self) -> bool:
        """Return whether the rule causes a fault in a request or its reply."""
        return self.verb == "fault" and self.name in PROTOCOL_FAULTS

    @property
    def is_certificate_fault(self) -> bool:
        """Return whether the rule substitutes a faulty certificate."""
        return self.verb == "fault" and self.name in CERTIFICATE_FAULTS

    @property
    def is_device_fault(self) -> bool:
        """Return whether the rule causes a fault in the simulated hardware, or changes the simulated printer."""
        return self.verb == "fault" and (self.name in DEVICE_FAULTS or self.name in CHANGES)

    @property
    def is_power_off(self) -> bool:
        """Return whether the rule switches a printer off."""
        return self.verb == "fault" and self.name == "power-off"

    @property
    def duration(self) -> float | None:
        """Return the seconds after which a device fault ends by itself, or None."""
        return self.keys.get("recover-after", self.keys.get("seconds"))

    @property
    def is_immediate(self) -> bool:
        """Return whether the rule acts as soon as it is added, without waiting for a request, handshake or page."""
        waits = self.is_protocol_fault or self.is_certificate_fault or "page" in self.keys
        return not waits and _TRIGGERS.isdisjoint(self.keys)

    def matches(self, request: Message) -> bool:
        """Return whether a request has the operation and the attributes that the rule asks for."""
        operations = self.keys.get("operation")
        return (not operations or Op.describe(request.code) in operations) and self.matches_attributes(request.groups)

    def matches_attributes(self, groups: Iterable[Attributes]) -> bool:
        """Return whether each of the rule's attribute patterns matches a value in one of the groups."""
        return all(
            any(_matches_pattern(text, pattern) for group in groups for text in _spellings(group, name))
            for name, pattern in self.keys.get("attributes", {}).items()
        )

    def fires(self) -> bool:
        """Count a match, and return whether the rule fires at this one."""
        self.matched += 1
        number = self.matched - self.keys.get("after", 0)
        is_due = number > 0 and number % self.keys.get("every", 1) == 0 and self.fired < self._times
        fires = bool(is_due and self._random.random() < self.keys.get("probability", 1))
        self.fired += fires
        return fires

    def describe(self) -> dict[str, Any]:
        """Return the rule and its counts as JSON data, without its password."""
        keys = {key: "(removed)" if key == "password" else value for key, value in self.keys.items()}
        return {"id": self.id, self.verb: self.name, **keys, "matched": self.matched, "fired": self.fired}

    def _allowed_keys(self) -> tuple[str, ...]:
        """Return the keys that this kind of rule takes, besides its verb."""
        if self.verb == "step":
            return "job", *(("message", "reason") if self.name == "aborted" else ()), *_REQUEST_KEYS
        if self.verb == "recover":
            return *DEVICE_FAULTS.get(self.name, ())[:1], "page", *_REQUEST_KEYS
        if self.is_device_fault:
            return *(DEVICE_FAULTS | CHANGES)[self.name], "recover-after", "page", *_REQUEST_KEYS
        if self.name == "waive":
            return "waive", "queue"
        return _COUNTING_KEYS if self.is_certificate_fault else (*PROTOCOL_FAULTS[self.name], *_REQUEST_KEYS)

    def _check_keys(self) -> None:
        """Raise `RuleError` if a key is missing, is not allowed, or conflicts with another."""
        allowed = self._allowed_keys()
        for key in self.keys:
            if key != self.verb and key not in allowed:
                raise RuleError(f'"{self.verb}: {self.name}" does not take {key}; it takes {", ".join(allowed)}', key)
        required = _REQUIRED.get(self.name)
        if required and required not in self.keys:
            raise RuleError(f'the fault {self.name} needs "{required}"; add it', "fault")
        if self.name == "update" and not (self.keys.get("update") or "remove" in self.keys):
            raise RuleError("the update has no attribute to set or to remove; add one", "update")
        for name in self.keys.get("remove", ()):
            if name in self.keys.get("update", ()):
                raise RuleError(f"{name} is both set and removed; choose one", "remove")
        if self.name == "power-off" and {"seconds", "recover-after"} <= self.keys.keys():
            raise RuleError("seconds and recover-after say the same here; remove one", "recover-after")
        if "job" in self.keys and isinstance(self.keys["job"], int) != (self.verb == "step"):
            takes = "a job's id" if self.verb == "step" else "names with their values, such as {job-id: 7}"
            raise RuleError(f"job takes {takes} here", "job")
        if self.name == "reply":
            self._check_reply()
        if "headers" in self.keys and not isinstance(self.keys["status"], int):
            raise RuleError("headers go with an HTTP status, such as 503; remove them, or use one", "headers")
        if "page" in self.keys and "operation" in self.keys:
            raise RuleError("a rule waits for a page or for an operation, and not for both; remove one", "operation")

    def _check_reply(self) -> None:
        """Raise `RuleError` if a reply is given both as octets and in parts."""
        has_http_status = isinstance(self.keys.get("status"), int)
        if "body" not in self.keys and has_http_status:
            raise RuleError('an HTTP status goes with "body"; for the status alone, use the fault status', "status")
        for key in ("printer", "job", "unsupported", "message", *(() if has_http_status else ("status",))):
            if "body" in self.keys and key in self.keys:
                raise RuleError(f"body is the whole reply, so {key} cannot be added to it; remove one", key)


def unpack_scenario(scenario: dict[str, Any]) -> tuple[list[Any], int]:
    """Check a scenario's top level, and return its unchecked rules and its seed. Raises `RuleError`."""
    if "version" not in scenario:
        raise RuleError(f'the version is missing; add "version: {SCENARIO_VERSION}"')
    version = str(scenario["version"])
    if version != str(SCENARIO_VERSION):
        later = version.isdecimal() and float(version) > SCENARIO_VERSION
        advice = "upgrade ippserve" if later else f'write "version: {SCENARIO_VERSION}"'
        raise RuleError(
            f"scenario version {quoted(version)} is not known, only {SCENARIO_VERSION}; {advice}", "version"
        )
    for key in scenario:
        if key not in _SCENARIO_KEYS:
            advice = 'it belongs in an entry under "rules:"' if key in READERS else suggest(key, _SCENARIO_KEYS)
            raise RuleError(f"unknown key {quoted(key)}; {advice}", key)
    try:
        seed = READERS["seed"](scenario.get("seed", 0))
    except ValueError as error:
        raise RuleError(f"seed {error}", "seed") from None
    rules = scenario.get("rules") or []
    if not isinstance(rules, list):
        raise RuleError('rules is not a list; begin each rule with "- "', "rules")
    return rules, seed


def _parse_keys(mapping: object) -> dict[str, Any]:
    """Return a rule's keys with their parsed values. Raises `RuleError`."""
    if not isinstance(mapping, Mapping):
        raise RuleError("a rule is keys with their values, such as {fault: media-jam, page: 3}")
    keys: dict[str, Any] = {}
    for written, value in mapping.items():
        key = normalized_key(written)
        if key not in READERS:
            raise RuleError(f"unknown key {quoted(key)}; {suggest(key, READERS)}", key)
        try:
            if value is not None:
                keys[key] = READERS[key](value)
        except ValueError as error:
            raise RuleError(f"{key} {error}", key) from None
    implied = next((fault for key, fault in _IMPLIED_FAULTS.items() if key in keys), None)
    if implied and keys.keys().isdisjoint(_VERBS):
        keys["fault"] = implied
    if keys.keys().isdisjoint(_VERBS):
        if "status" not in keys:
            raise RuleError('the rule does not say what happens; add "fault", "status", "recover" or "step"')
        keys["fault"] = "status"
    return keys


def _spellings(attributes: Attributes, path: str) -> Iterator[str]:
    """Yield each way to write each value of the attribute at a dotted path. An enum has a name and a number."""
    name, _, member = path.partition(".")
    attribute = attributes.attribute(name)
    for tag, value in attribute.items() if attribute else ():
        if not member:
            yield from {format_value(name, tag, value), str(value)}
        elif isinstance(value, Attributes):
            yield from _spellings(value, member)


def _matches_pattern(text: str, pattern: str) -> bool:
    """Return whether text matches a pattern in which only `*` is special."""
    return fnmatchcase(text, re.sub(r"[?\[]", r"[\g<0>]", pattern))
