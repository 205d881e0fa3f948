"""Applies a PPD's constraints: which choices the installed hardware rules out, and which cannot go together."""

from collections.abc import Iterable, Iterator, Mapping

from ippserve.transform.drivers.installed.mapping import Feature, features
from ippserve.transform.drivers.installed.ppd import OFF, PPD, Constraint


class Configuration:
    """A PPD with its owner's settings."""

    def __init__(self, ppd: PPD, settings: Mapping[str, str]) -> None:
        self.ppd = ppd
        self.choices = ppd.defaults() | dict(settings)
        """What a job gets if it asks for nothing."""
        self.constraints: list[Constraint] = []
        """Those that hold with this hardware, without their terms about it."""
        self._ruled_out: set[tuple[str, str]] = set()
        self._by_option: dict[str, list[Constraint]] = {}
        self._read_constraints()
        self.features = [each for each in map(self._with_available_choices, features(ppd)) if each.values]
        """The PPD's features, without the choices that are ruled out."""
        for keyword, choice in self.choices.items():
            if (keyword, choice) in self._ruled_out:
                self.choices[keyword] = next(iter(self.available(keyword)), choice)
        sizes = [name for name in self.available("PageSize") if name in ppd.sizes]
        if sizes and not ppd.page_size(self.choices.get("PageSize", "")):
            self.choices["PageSize"] = sizes[0]

    def available(self, keyword: str) -> list[str]:
        """Return the choices of an option that the hardware allows, with any that turns it off first."""
        names = self.ppd.options[keyword].choices if keyword in self.ppd.options else ()
        allowed = [name for name in names if (keyword, name) not in self._ruled_out]
        return sorted(allowed, key=lambda name: name.lower() not in OFF)

    def features_of(self, attribute: str) -> list[Feature]:
        """Return the features that serve an IPP attribute."""
        return [each for each in self.features if each.attribute == attribute]

    def broken(self, choices: Mapping[str, str], keyword: str) -> Iterator[Constraint]:
        """Yield the constraints on an option that these choices break."""
        return (each for each in self._by_option.get(keyword, ()) if holds(each.terms, choices))

    def named_by(self, term: tuple[str, str]) -> list[str]:
        """Return the choices that a constraint's term stands for."""
        keyword, choice = term
        return [choice] if choice else [name for name in self.ppd.options[keyword].choices if name.lower() not in OFF]

    def _read_constraints(self) -> None:
        hardware = {keyword for keyword, option in self.ppd.options.items() if option.is_installable}
        for constraint in self.ppd.constraints:
            terms = tuple(each for each in constraint.terms if each[0] not in hardware)
            if not terms or not holds((each for each in constraint.terms if each[0] in hardware), self.choices):
                continue
            if len(terms) == 1:
                self._ruled_out.update((terms[0][0], name) for name in self.named_by(terms[0]))
                continue
            self.constraints.append(Constraint(terms, constraint.resolver))
            for keyword, _ in terms:
                self._by_option.setdefault(keyword, []).append(self.constraints[-1])

    def _with_available_choices(self, feature: Feature) -> Feature:
        allowed = set(self.available(feature.keyword))
        values = {value: [each for each in choices if each in allowed] for value, choices in feature.values.items()}
        return feature._replace(values={value: choices for value, choices in values.items() if choices})


def holds(terms: Iterable[tuple[str, str]], choices: Mapping[str, str]) -> bool:
    """Return whether every term of a constraint is among the choices."""
    for keyword, name in terms:
        chosen = choices.get(keyword, "None")
        if not name:
            if chosen.lower() in OFF:
                return False
        elif keyword not in choices or (chosen != name and not (name == "Custom" and chosen.startswith("Custom."))):
            return False
    return True
