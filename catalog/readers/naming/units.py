"""The units that files state, and what each is stored as."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from catalog.domain.vocabulary import PER_UNIT, STATUS_UNIT


@dataclass(frozen=True)
class Unit:
    """A value in `symbol`, times `scale`, is in `stored`, which is empty for no signal's unit."""

    symbol: str
    stored: str
    scale: float = 1.0


DEGREES_PER_RADIAN = 180 / math.pi

# Letter case is not trusted, so each prefix means what it does on a grid: mW is MW, MHZ is mHz.
_SPELLINGS = {
    Unit("V", "V"): r"(v|volts?)(rms|ac|ln|ll)?",
    Unit("kV", "V", 1e3): r"(kv|kilovolts?)(rms|ln|ll)?",
    Unit("mV", "V", 1e-3): r"mv|millivolts?",
    Unit("A", "A"): r"(a|amps?|amperes?)(rms|ac)?",
    Unit("kA", "A", 1e3): r"(ka|kiloamps?|kiloamperes?)(rms)?",
    Unit("mA", "A", 1e-3): r"ma|milliamps?",
    Unit("deg", "deg"): r"deg|degs|degrees?|graus|grados|grad|°|o",
    Unit("rad", "deg", DEGREES_PER_RADIAN): r"rads?|radians?",
    Unit("mrad", "deg", DEGREES_PER_RADIAN / 1e3): r"mrad",
    Unit("Hz", "Hz"): r"hz|hertz",
    Unit("mHz", "Hz", 1e-3): r"mhz|millihertz",
    Unit("rad/s", "Hz", 1 / math.tau): r"rad(per)?s(ec)?",
    Unit("Hz/s", "Hz/s"): r"(hz|hertz)(per|p)?s(ec|econd)?",
    Unit("mHz/s", "Hz/s", 1e-3): r"mhz(per|p)?s(ec)?",
    Unit("W", "W"): r"w|watts?",
    Unit("kW", "W", 1e3): r"kw|kilowatts?",
    Unit("MW", "W", 1e6): r"mw|megawatts?",
    Unit("var", "var"): r"vars?",
    Unit("kvar", "var", 1e3): r"kvars?",
    Unit("Mvar", "var", 1e6): r"mvars?|mvr",
    Unit("pu", PER_UNIT): r"pu|perunit",
    Unit("%", PER_UNIT, 0.01): r"%|pct|percent",
    Unit(STATUS_UNIT, STATUS_UNIT): STATUS_UNIT,
    Unit("", ""): r"[km]?va|[km]?wh|[km]?varh|db|°[cf]|deg[cf]|ohms?|ω|rpm|[mμun]?s|sec|seconds?",
}
_PATTERNS = [(re.compile(spelling), unit) for unit, spelling in _SPELLINGS.items()]

SYMBOLS = tuple(unit.symbol for unit in _SPELLINGS if unit.symbol)


@lru_cache(maxsize=4096)
def unit_of(text: str) -> Unit | None:
    """The unit that some text spells, in any letter case and with any brackets."""
    spelled = unicodedata.normalize("NFKC", text).casefold().replace("/", "per")
    spelled = re.sub(r"[\s._\-()\[\]]", "", spelled)
    return next((unit for pattern, unit in _PATTERNS if pattern.fullmatch(spelled)), None)


def symbol_of(stored: str, scale: float) -> str | None:
    """The unit that a file is in, if its values times `scale` are in `stored`."""
    matching = (u for u in _SPELLINGS if u.stored == stored and math.isclose(u.scale, scale))
    return next((unit.symbol for unit in matching), None)
