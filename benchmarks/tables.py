"""Markdown tables, printed row by row as a benchmark goes."""

import sys


def row(*cells: object) -> None:
    """Print one row of a Markdown table."""
    print("|", " | ".join(f"{c:g}" if isinstance(c, float) else str(c) for c in cells), "|")
    sys.stdout.flush()


def header(*titles: str) -> None:
    """Print a table's head."""
    row(*titles)
    print("|" + "---|" * len(titles))
