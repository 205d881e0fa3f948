"""Text from outside, made so that it can neither start a line nor reach a terminal as a control."""


def one_line(text: str) -> str:
    """With a space for whatever cannot be printed."""
    return "".join(each if each.isprintable() else " " for each in text)


def escaped(text: str) -> str:
    """With whatever cannot be printed as Python would write it, for a reader who needs to know what was there."""
    return text if text.isprintable() else "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
