"""3MF: the core specification, and the production extension's objects in other parts.

The build comes after the meshes that it places. So that no mesh is held in memory, a part is read twice: for where
its objects go, and then for their vertices.
"""

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote
from xml.parsers import expat
from zipfile import BadZipFile, ZipFile

from ippserve.transform.errors import UNPRINTABLE_ERROR, DocumentError
from ippserve.transform.inspect.bounds import Bounds, span

MAX_XML = 1 << 30
"""The octets of all the parts that are read, after decompression."""
MAX_PLACEMENTS = 100_000
MAX_DEPTH = 64

_CORE = "http://schemas.microsoft.com/3dmanufacturing/core/2015/02"
_MODEL, _OBJECT, _VERTEX, _COMPONENT, _ITEM = (
    f"{_CORE} {name}" for name in ("model", "object", "vertex", "component", "item")
)
_PATH = "http://schemas.microsoft.com/3dmanufacturing/production/2015/06 path"
_START_PART = "http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"
_MILLIMETRES = {"micron": 0.001, "millimeter": 1, "centimeter": 10, "inch": 25.4, "foot": 304.8, "meter": 1000}
_BATCH = 1 << 14

_Element = Callable[[str, dict[str, str]], None]


class _Axis(NamedTuple):
    """One coordinate of the build, as a function of a point of an object."""

    direction: tuple[float, float, float]
    offset: float

    def through(self, matrix: list[float]) -> "_Axis":
        """Return the same coordinate as a function of a component's points.

        A matrix is four rows of three, and the last row translates.
        """
        a, b, c = self.direction
        x, y, z, shift = (a * matrix[row] + b * matrix[row + 1] + c * matrix[row + 2] for row in range(0, 12, 3))
        return _Axis((x, y, z), self.offset + shift)


class _Reference(NamedTuple):
    part: str
    id: int
    matrix: list[float]


class _Part(NamedTuple):
    unit: float
    components: dict[int, list[_Reference]]
    """Of every object, so a mesh has an empty list."""
    items: list[_Reference]


def measure(path: Path) -> Bounds:
    """Return the box around all that a 3MF package builds."""
    try:
        with ZipFile(path) as archive:
            return _Package(archive).measure()
    except (BadZipFile, zlib.error, EOFError) as error:
        raise DocumentError(f"The document is not a readable 3MF package: {error}") from None
    except KeyError as error:
        raise DocumentError(f"The 3MF model is damaged: an element lacks the attribute {error}.") from None
    except (expat.ExpatError, ValueError) as error:
        raise DocumentError(f"The 3MF model is damaged: {error}.") from None


class _Package:
    """An open 3MF package, whose parts are read as they are needed."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._entries = {_part_name(each.filename): each for each in archive.infolist()}
        self._parts: dict[str, _Part] = {}
        self._opened: set[str] = set()

    def measure(self) -> Bounds:
        """Return the box around every mesh, each where the build places it."""
        root = self._part(self._start_part())
        unit = root.unit
        axes = [_Axis(direction, 0) for direction in ((unit, 0, 0), (0, unit, 0), (0, 0, unit))]
        placed: dict[str, dict[int, list[list[_Axis]]]] = defaultdict(lambda: defaultdict(list))
        for count, (reference, placement) in enumerate(self._place(root.items, axes, ()), 1):
            _check(count, MAX_PLACEMENTS, "placed objects")
            placed[reference.part][reference.id].append(placement)
        bounds = Bounds()
        for name, objects in placed.items():
            self._include_meshes(name, objects, bounds)
        return bounds

    def _place(
        self, references: list[_Reference], axes: list[_Axis], within: tuple[tuple[str, int], ...]
    ) -> Iterator[tuple[_Reference, list[_Axis]]]:
        """Yield each object that the references lead to, with the axes that place it in the build."""
        _check(len(within), MAX_DEPTH, "levels of components")
        for reference in references:
            key = reference.part, reference.id
            components = self._part(reference.part).components.get(reference.id)
            if components is None:
                raise ValueError(f"there is no object {reference.id}")
            if key in within:
                raise ValueError(f"object {reference.id} is a component of itself")
            placement = [axis.through(reference.matrix) for axis in axes]
            yield reference, placement
            yield from self._place(components, placement, (*within, key))

    def _start_part(self) -> str:
        """Return the name of the part that holds the model's root."""
        targets: list[str] = []

        def element(tag: str, attributes: dict[str, str]) -> None:
            if attributes.get("Type") == _START_PART and not targets:
                targets.append(_part_name(attributes["Target"]))

        self._parse("_rels/.rels", element)
        if not targets:
            raise DocumentError("The package holds no 3MF model.")
        return targets[0]

    def _part(self, name: str) -> _Part:
        """Return a part's unit, objects and build items, reading it the first time."""
        if name in self._parts:
            return self._parts[name]
        unit, count = "millimeter", 0
        components: dict[int, list[_Reference]] = {}
        items: list[_Reference] = []
        current: list[_Reference] = []

        def element(tag: str, attributes: dict[str, str]) -> None:
            nonlocal unit, count, current
            if tag == _MODEL:
                unit = attributes.get("unit", unit)
            elif tag == _OBJECT:
                current = components[int(attributes["id"])] = []
                _check(len(components), MAX_PLACEMENTS, "objects")
            elif tag in (_COMPONENT, _ITEM):
                count += 1
                _check(count, MAX_PLACEMENTS, "placed objects")
                (items if tag == _ITEM else current).append(_reference(name, attributes))

        self._parse(name, element)
        if unit not in _MILLIMETRES:
            raise ValueError(f'"{unit}" is not a unit')
        self._parts[name] = _Part(_MILLIMETRES[unit], components, items)
        return self._parts[name]

    def _include_meshes(self, name: str, objects: dict[int, list[list[_Axis]]], bounds: Bounds) -> None:
        """Extend the bounds by the vertices of a part's objects, in each place that they are built."""
        placements: list[list[_Axis]] = []
        points: list[tuple[float, float, float]] = []

        def flush() -> None:
            if not points:
                return
            # Copies that are only moved have their directions in common.
            directions = {axis.direction for placement in placements for axis in placement}
            spans = {(a, b, c): span([a * x + b * y + c * z for x, y, z in points]) for a, b, c in directions}
            for placement in placements:
                for index, axis in enumerate(placement):
                    bounds.include(index, [end + axis.offset for end in spans[axis.direction]])
            points.clear()

        def element(tag: str, attributes: dict[str, str]) -> None:
            nonlocal placements
            if tag == _VERTEX and placements:
                points.append((float(attributes["x"]), float(attributes["y"]), float(attributes["z"])))
                if len(points) == _BATCH:
                    flush()
            elif tag == _OBJECT:
                flush()
                placements = objects.get(int(attributes["id"]), [])

        self._parse(name, element)
        flush()

    def _parse(self, name: str, element: _Element) -> None:
        """Call `element` for each start tag in a part."""
        if name not in self._entries:
            raise DocumentError(f"The 3MF package lacks its part /{name}.")
        # zipfile reads no more of an entry than the size that it declares.
        self._opened.add(name)
        _check(sum(self._entries[each].file_size for each in self._opened), MAX_XML, "octets of XML")
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler = element
        parser.StartDoctypeDeclHandler = _refuse_doctype
        with self._archive.open(self._entries[name]) as file:
            while block := file.read(1 << 20):
                parser.Parse(block)
        parser.Parse(b"", True)


def _reference(part: str, attributes: dict[str, str]) -> _Reference:
    """Return the object and the transform that a component or a build item names."""
    matrix = list(map(float, attributes.get("transform", "1 0 0 0 1 0 0 0 1 0 0 0").split()))
    if len(matrix) != 12:
        raise ValueError("a transform is not twelve numbers")
    return _Reference(
        _part_name(attributes[_PATH]) if _PATH in attributes else part, int(attributes["objectid"]), matrix
    )


def _part_name(text: str) -> str:
    """Return a part's name in the form in which names are compared.

    The names of parts are URIs, in which case does not count.
    """
    return unquote(text).removeprefix("./").lstrip("/").lower()


def _refuse_doctype(*declaration: object) -> None:
    """Raise `ValueError` for a document type declaration.

    3MF forbids a DTD, and without one no entity can expand.
    """
    raise ValueError("it has a document type declaration")


def _check(amount: int, limit: int, what: str) -> None:
    """Raise `DocumentError` if an amount is past its limit."""
    if amount > limit:
        raise DocumentError(f"The 3MF model has more than the limit of {limit:,} {what}.", UNPRINTABLE_ERROR)
