"""Write the table in `docs/reference/operations.md` from the server's table of operations."""

from pathlib import Path

from ippserve.operations import OPERATIONS

PAGE = Path(__file__).parent.parent / "docs/reference/operations.md"
HEADER = "| Who may | Operations |\n|---|---|\n"


def page() -> str:
    """Return the page as it should be. Its last part is the table, with a row for each role."""
    names_by_role: dict[str, list[str]] = {}
    for _, operation in sorted(OPERATIONS.items()):
        names_by_role.setdefault(operation.role.value.capitalize(), []).append(str(operation.code))
    rows = (f"| {role} | {', '.join(names)} |\n" for role, names in names_by_role.items())
    return PAGE.read_text().partition(HEADER)[0] + HEADER + "".join(rows)


if __name__ == "__main__":
    PAGE.write_text(page())
