"""Write the table in `docs/reference/operations.md` from the table of operations: `python scripts/generate_operations.py`."""

from pathlib import Path

from ippserve.operations import OPERATIONS

PAGE = Path(__file__).parent.parent / "docs/reference/operations.md"
HEADER = "| Code | Operation | Target | Who may | Defined in |\n|---|---|---|---|---|\n"
TARGETS = {"object": "None", "Service": "Printer or System"}


def page() -> str:
    """The page as it should be. The table is its last part."""
    rows = (
        f"| 0x{code:04X} | {it.code} | {TARGETS.get(it.target.__name__, it.target.__name__)} "
        f"| {it.role.value.capitalize()} | {it.standard} |\n"
        for code, it in sorted(OPERATIONS.items())
    )
    return PAGE.read_text().partition(HEADER)[0] + HEADER + "".join(rows)


if __name__ == "__main__":
    PAGE.write_text(page())
