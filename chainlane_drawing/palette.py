"""Colours and dashes. No meaning rests on colour alone: each also has a label or a pattern."""

INK = "#1c2430"
MUTED = "#566070"
LINK = "#b9c0ca"
GRID = "#e3e6eb"
STRIPE = "#f5f6f8"
PAPER = "#ffffff"
WINDOW = "#2f3b4d"
WAIT = "#f7e9a8"
WAIT_EDGE = "#8a6d00"

# Okabe and Ito's hues for colour-blind readers, further apart in lightness: with tritanopia
# nothing else tells blue from green, and with deuteranopia green from purple.
BLUE = "#0058a8"
VERMILION = "#d55e00"
GREEN = "#14b087"
PURPLE = "#a8407c"
ORANGE = "#e69f00"
SKY = "#56b4e9"

HOPS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
DASHES: tuple[tuple[float, ...], ...] = ((), (7, 4), (2, 3), (9, 3, 2, 3))
DOTTED = (2.0, 2.0)


def hop_colour(hop: int) -> str:
    """Return the colour that a hop has in every figure."""
    return HOPS[hop % len(HOPS)]


def lane_dash(lane: int) -> tuple[float, ...]:
    """Return the pattern that tells a lane from the others of its hop."""
    return DASHES[lane % len(DASHES)]


def tint(colour: str, strength: float) -> str:
    """Mix with white. Opaque colours print the same everywhere; transparent ones do not."""
    channels = bytes.fromhex(colour[1:])
    return "#" + bytes(round(255 - (255 - channel) * strength) for channel in channels).hex()
