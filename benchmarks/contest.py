"""How contestants are compared: in turn, five times over, by the ratio of their medians."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from statistics import median
from typing import TypeVar

T = TypeVar("T")
ROUNDS = 5
US = "ippserve"


def turns(contestants: Mapping[str, T]) -> Iterator[tuple[str, T]]:
    """Every other round is in reverse, so that a machine which drifts favours nobody."""
    for number in range(ROUNDS):
        yield from reversed(contestants.items()) if number % 2 else contestants.items()


def race(contestants: Mapping[str, Callable[[], Mapping[str, float]]]) -> dict[str, dict[str, float]]:
    """For each measure that the contestants return, the median of each."""
    samples: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for name, run in turns(contestants):
        for measure, value in run().items():
            samples[measure][name].append(value)
    return {measure: {name: median(each) for name, each in by.items()} for measure, by in samples.items()}


def report(work: str, medians: Mapping[str, float], unit: str, peer: str, *, least: float = 0, most: float = 0) -> bool:
    """Print our ratio to each peer, and return whether that to `peer` is within its bound."""
    ratio = medians[US] / medians[peer]
    holds = ratio <= most if most else ratio >= least
    print(f"{work}: {_figure(medians[US])} {unit}")
    bound = f"at most {most}" if most else f"at least {least}"
    verdict = f"; must be {bound}: {'holds' if holds else 'FALLS SHORT'}" if least or most else ""
    for name, value in medians.items():
        if name != US:
            print(f"    {medians[US] / value:.3g} times {name} ({_figure(value)}){verdict * (name == peer)}")
    return holds


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
