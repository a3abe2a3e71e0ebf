"""Numbers with their units, as an engineer writes them: 128 MW, -35 mHz."""

import math

_MEGA, _KILO, _NONE, _MILLI = (1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m")
#: The prefixes that are usual for each unit, largest first.
_PREFIXES = {
    "V": (_KILO, _NONE, _MILLI),
    "A": (_KILO, _NONE, _MILLI),
    "W": (_MEGA, _KILO, _NONE),
    "var": (_MEGA, _KILO, _NONE),
    "Hz": (_NONE, _MILLI),
    "Hz/s": (_NONE, _MILLI),
    "s": (_NONE, _MILLI),
}


def prefixed(size: float, unit: str) -> tuple[float, str]:
    """The multiple of `unit` that keeps a number of this size short: (1000.0, "kV")."""
    choices = _PREFIXES.get(unit, (_NONE,)) if size else (_NONE,)
    factor, prefix = next((pair for pair in choices if abs(size) >= pair[0]), choices[-1])
    return factor, prefix + unit


def rounded(value: float, digits: int = 3) -> str:
    """To some significant digits, and never with an exponent. Whole digits are all kept."""
    if not value or not math.isfinite(value):
        return f"{value + 0:g}"
    decimals = min(9, max(0, digits - 1 - math.floor(math.log10(abs(value)))))
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def amount(value: float, unit: str, digits: int = 3) -> str:
    """A value in `unit`, such as V or W, with the prefix that suits it."""
    factor, shown = prefixed(value, unit)
    return f"{rounded(value / factor, digits)} {shown}".strip()


def duration(seconds: float) -> str:
    """In milliseconds, seconds, minutes, hours or days."""
    for length, unit in ((86_400, "days"), (3600, "h"), (60, "min")):
        if abs(seconds) >= 2 * length:
            return f"{rounded(seconds / length)} {unit}"
    return amount(seconds, "s")
