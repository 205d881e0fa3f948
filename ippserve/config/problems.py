"""Mistakes and warnings in the configuration, each with its place, and helpers for wording them."""

from collections.abc import Callable, Iterable
from difflib import get_close_matches
from typing import NamedTuple

from ippserve.base.safe_text import escaped
from ippserve.config.settings import DeviceSchemes
from ippserve.ipp import registry


class Problem(NamedTuple):
    """A mistake, or a warning if it is not `fatal`."""

    where: str
    """`file:line`, a file alone, or the program's name for the command line."""
    message: str
    fatal: bool = True

    def __str__(self) -> str:
        return f"{self.where}: {'' if self.fatal else 'warning: '}{self.message}"


class ConfigError(Exception):
    """The configuration cannot be used. `problems` holds every mistake, and the warnings among them."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class Report:
    """Collects problems, so that one run shows them all."""

    def __init__(self) -> None:
        self.schemes: DeviceSchemes = {}
        self.check_device: Callable[[str], object] | None = None
        self._problems: dict[Problem, None] = {}

    def add(self, *problems: Problem) -> None:
        """Add problems. A mistake in a file that several queues share is kept once."""
        self._problems.update(dict.fromkeys(problems))

    def error(self, where: str, message: str) -> None:
        """Add a mistake."""
        self.add(Problem(where, message))

    def warn(self, where: str, message: str) -> None:
        """Add a warning."""
        self.add(Problem(where, message, fatal=False))

    def finish(self) -> list[Problem]:
        """Return the warnings, file by file and line by line. Raises `ConfigError` if there is a mistake."""
        files: dict[str, int] = {}

        def position(problem: Problem) -> tuple[int, int]:
            file, _, line = problem.where.rpartition(":")
            file, line = (file, line) if line.isdecimal() else (problem.where, "0")
            return files.setdefault(file, len(files)), int(line)

        problems = sorted(self._problems, key=position)
        if any(problem.fatal for problem in problems):
            raise ConfigError(problems)
        return problems


def closest(word: str, known: Iterable[str], likeness: float = 0.7) -> str | None:
    """Return the known word of which `word` is most likely a misspelling, or None."""
    spellings = {each.lower(): each for each in known}
    matches = get_close_matches(word.lower(), spellings, 1, likeness)
    return spellings[matches[0]] if matches else None


def misspelt_attribute(name: str) -> str | None:
    """Return the registered name that an unregistered one is so close to that no vendor would have chosen it."""
    return None if registry.syntax(name) else closest(name, registry.names(), 0.88)


def suggest(word: str, known: Iterable[str], otherwise: str = "") -> str:
    """Return advice to end a message with: the nearest known word, or else `otherwise`, or else the choices."""
    known = list(known)
    match = closest(word, known)
    if match:
        return f'did you mean "{match}"?'
    return otherwise or f"use one of {', '.join(known)}"


def quoted(text: str) -> str:
    """Return a user's text in quotes for a message, shortened and on one line."""
    text = escaped(text[:201])
    return f'"{text}"' if len(text) <= 200 else f'"{text[:200]}..."'
