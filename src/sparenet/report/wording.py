"""Numbers and names as people should see them."""

import unicodedata

DASH = "-"


def printable(name: object, *, lines: bool = False) -> str:
    """A user's text with control characters spelled out, so that it cannot steer a terminal."""
    text = str(name)
    if text.isprintable():
        return text
    return "".join(
        c
        if c.isprintable() or (lines and c == "\n") or unicodedata.category(c) == "Zs"
        else ascii(c)[1:-1]
        for c in text
    )


def shortened(name: object, most: int) -> str:
    text = printable(name)
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"


def figure(value: object) -> str:
    """A table's cell: four decimals, or three digits for very small and very large numbers."""
    if value is None:
        return DASH
    if not isinstance(value, float):
        return printable(value)
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e7 else f"{value:.2e}"


def share(value: float | None, width: float | None = None) -> str:
    """A probability, with the digits that it takes not to be rounded to certainty."""
    if value is None:
        return DASH
    digits = next((d for d in range(4, 10) if round(value, d) < 1), 4)
    text = figure(value) if value < 0.5 else f"{value:.{digits}f}"
    return (
        text
        if width is None
        else f"{text} ± {width:.{digits}f}"
        if width >= 10**-digits
        else f"{text} ± {width:.0e}"
    )


def percent(value: float | None) -> str:
    if value is None:
        return DASH
    digits = next((d for d in range(1, 7) if round(100 * value, d) < 100), 1)
    return "<0.1%" if 0 < value < 0.0005 else f"{100 * value:.{digits}f}%"


def provenance(solver: str, accuracy: str, error_estimate: float | None) -> str:
    """Who solved a network, and how closely."""
    text = f"solved by {solver} ({accuracy})"
    if accuracy == "exact" or error_estimate is None:
        return text
    return f"{text}, estimated error {error_figure(error_estimate)}"


def error_figure(error: float | None) -> str:
    if error is None:
        return "unknown"
    return "under 0.0001" if 0 < error < 1e-4 else f"{error:.2g}"


def amount(value: float) -> str:
    """A cost: to the cent once it is large, and then never with an exponent."""
    return f"{value:,.10g}" if abs(value) < 1000 else f"{value:,.2f}".removesuffix(".00")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 'es' if noun.endswith('s') else 's'}"
