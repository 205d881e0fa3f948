"""What a device says is wrong with it, as its queue shows it."""

from collections.abc import Iterable

from ippserve.base.safe_text import one_line
from ippserve.ipp.values import clipped
from ippserve.model import Printer


class Conditions:
    """Remembers what it has shown, so that it takes back nothing that came from elsewhere."""

    def __init__(self) -> None:
        self.reasons: frozenset[str] = frozenset()
        self._message = ""

    def show(self, printer: Printer, reasons: Iterable[str] = (), message: str = "") -> None:
        """Replace all that was shown before."""
        before, self.reasons = self.reasons, frozenset(reasons)
        is_ours = bool(message) or printer.message == self._message
        self._message = message
        printer.report(add=self.reasons, remove=before - self.reasons, message=message if is_ours else None)


def short_line(text: str) -> str:
    """A device's words as one short line, fit for a message or the log."""
    return clipped(" ".join(one_line(text[:1000]).split()), 255)
