"""Writes PDF for a PPD, with its job control around it if the printer reads PDF itself."""

from collections.abc import Callable, Generator
from typing import IO

from ippserve.transform.drivers.base import OutputSettings
from ippserve.transform.drivers.installed.option_code import job_control
from ippserve.transform.drivers.installed.sheets import PPDDriver
from ippserve.transform.drivers.pdf import PdfDriver
from ippserve.transform.layout import Side, Stack


class PPDPdfDriver(PPDDriver, PdfDriver):
    """Writes pages of the PPD's sizes. A filter takes the other options from its arguments."""

    def write(
        self, file: IO[bytes], stack: Stack, settings: OutputSettings, tick: Callable[[], None], processes: int = 1
    ) -> Generator[Side, None, None]:
        """Write the job control and the document, and yield each side."""
        before, after = job_control(self.ppd, self.choices, "PDF", self.title, self.user)
        file.write(before.encode("latin-1"))
        yield from super().write(file, self.as_fed(stack), settings, tick, processes)
        file.write(after.encode("latin-1"))
