"""Names and numbers as a reader is shown them."""


def printable(text: str) -> str:
    r"""Users' text with control characters spelt out, so that it cannot drive the terminal.

    >>> print(printable("a\x1b[2Jb"))
    a\x1b[2Jb
    """
    return "".join(it if it.isprintable() else ascii(it)[1:-1] for it in text)


def counted(number: int, noun: str) -> str:
    """
    >>> counted(1, "edge"), counted(1200, "edge")
    ('1 edge', '1,200 edges')
    """
    return f"{number:,} {noun}{'s' * (number != 1)}"


def amount(value: float) -> str:
    """
    >>> amount(1234.5), amount(0.034)
    ('1,234', '0.034')
    """
    return f"{value:,.0f}" if 10 <= value < 1e15 else f"{value:.2g}"
