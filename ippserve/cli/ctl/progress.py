"""Shows the progress bar of an upload."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from ippserve.client.documents import Progress

if TYPE_CHECKING:
    import rich.progress

DELAY = 0.3
"""An upload that is over within this many seconds shows nothing."""

_showing: "list[rich.progress.Progress]" = []


@contextmanager
def progress_bar() -> Iterator[Progress | None]:
    """Yield a callback that draws a progress bar on standard error, or None if that is not a terminal."""
    started = time.monotonic()
    bar: rich.progress.Progress | None = None

    def update(sent: int, total: int | None) -> None:
        nonlocal bar
        if bar is None and time.monotonic() - started >= DELAY:
            bar = _new_bar()
            bar.add_task("Sending", total=total, completed=sent)
            shown.enter_context(bar)
            _showing.append(bar)
            shown.callback(_showing.remove, bar)
        if bar is not None:
            bar.update(bar.task_ids[0], completed=sent)

    with ExitStack() as shown:
        yield update if sys.stderr.isatty() else None


@contextmanager
def paused() -> Iterator[None]:
    """Hide the bar during the block, so that it does not draw over a prompt."""
    with ExitStack() as resume:
        for bar in _showing:
            bar.stop()
            resume.callback(bar.start)
        yield


def _new_bar() -> "rich.progress.Progress":
    from rich import console, progress

    return progress.Progress(
        "{task.description}",
        progress.BarColumn(),
        progress.DownloadColumn(),
        progress.TransferSpeedColumn(),
        progress.TimeRemainingColumn(),
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
