"""The attributes that a `VirtualPrinter` shows, which can be read but not changed."""

from typing import Any, NoReturn


class AttributeView(dict[str, Any]):
    """A snapshot of a printer's attributes. Changing it would not change the printer, so that raises `TypeError`."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError(
            "printer.attributes is a snapshot; to change the printer, call printer.update({name: value}, remove=[name])"
        )

    __setitem__ = __delitem__ = __ior__ = update = setdefault = pop = popitem = clear = _refuse

    def __reduce__(self) -> tuple[object, ...]:
        """Make a copy an ordinary `dict`, which its owner may change."""
        return dict, (dict(self),)
