"""What the page must follow from the server's start, though its code is loaded only for the first visitor."""

from ippserve.operations import Components
from ippserve.web.changes import Changes
from ippserve.web.history import History
from ippserve.web.subunits import warn_of_low_paper


class Memory:
    def __init__(self, components: Components) -> None:
        self.changes = Changes(components)
        self.history = History(components)
        components.system.events.listen(warn_of_low_paper)
