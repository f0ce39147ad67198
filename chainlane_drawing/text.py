"""Measuring, shortening and wording labels."""

import re
import unicodedata
from functools import cache
from string import ascii_lowercase

FONTS = ("Helvetica", "Arial", "Liberation Sans")
"""They share their letter widths, so a label takes the same room in each."""

_WIDTHS = {
    letter: width
    for letters, width in (
        ("ijl'|", 0.23),
        (" ft.,:;!/\\[]I·", 0.28),
        ("r-()", 0.34),
        ("cksvxyzJ", 0.5),
        ("ABEFKPSTVXYZ&", 0.67),
        ("CDGHNOQRUw", 0.75),
        ("mM%", 0.86),
        ("W@…→", 1.0),
    )
    for letter in letters
}
# XML cannot hold most of these, and the rest would reorder the text round a name.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Replace control characters."""
    return _UNPRINTABLE.sub("\ufffd", text)


@cache
def _letter_width(letter: str) -> float:
    return _WIDTHS.get(letter, 1.0 if unicodedata.east_asian_width(letter) in "WF" else 0.57)


def width_of(text: str, size: float, bold: bool = False) -> float:
    """Estimate a label's width without a font file."""
    return sum(map(_letter_width, text)) * size * (1.07 if bold else 1)


def shorten(text: str, room: float, size: float) -> str:
    """Cut out the middle, since long names tend to differ at their ends."""
    short, keep = text, min(len(text), int(room / size / 0.23) + 2)
    while keep > 1 and width_of(short, size) > room:
        keep -= 1
        short = f"{text[: (keep + 1) // 2]}…{text[len(text) - keep // 2 :]}"
    return short


def number(value: float) -> str:
    """Write two decimals at most, or three significant digits of a value under 1."""
    if 1e-6 < abs(value) < 1:
        return f"{value:.3g}"
    return f"{round(value, 2) + 0.0:,.2f}".rstrip("0").rstrip(".")


def lane_letter(lane: int) -> str:
    """Name lanes a to z, then aa, ab and so on."""
    before, last = divmod(lane, 26)
    return (lane_letter(before - 1) if before else "") + ascii_lowercase[last]


def lane_name(hop: int, lane: int) -> str:
    """Write "2b" for the second lane of the second hop."""
    return f"{hop + 1}{lane_letter(lane)}"
