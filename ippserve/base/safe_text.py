"""Makes untrusted text safe to show, so that it can neither start a new line nor control a terminal."""


def one_line(text: str) -> str:
    """Return the text with a space in place of each unprintable character."""
    return "".join(each if each.isprintable() else " " for each in text)


def escaped(text: str) -> str:
    """Return the text with each unprintable character as a Python escape, so that a reader can see what it was."""
    return text if text.isprintable() else "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
