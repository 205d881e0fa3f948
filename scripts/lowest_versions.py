"""Prints pip constraints that hold each dependency at the lowest version that `pyproject.toml` allows."""

import re
import tomllib
from pathlib import Path

_LOWER_BOUND = re.compile(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)")


def main() -> None:
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    for requirement in [*project["dependencies"], *project["optional-dependencies"]["ldap"]]:
        bound = _LOWER_BOUND.match(requirement)
        if not bound:
            raise SystemExit(f"{requirement} has no lower bound")
        print(f"{bound[1]}=={bound[2]}")


if __name__ == "__main__":
    main()
