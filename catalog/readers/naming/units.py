"""The units that files state, and what each is stored as."""
# ruff: noqa: RUF001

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
    Unit("V", "V"): r"(v|volts?)(rms|ac|ln|ll|eff)?|voltios|в",
    Unit("kV", "V", 1e3): r"(kv|kilovolts?)(rms|ln|ll)?|кв",
    Unit("mV", "V", 1e-3): r"mv|millivolts?|мв",
    Unit("A", "A"): r"(a|amps?|amp[eè]res?|amperios)(rms|ac|eff)?|а",
    Unit("kA", "A", 1e3): r"(ka|kiloamps?|kiloamperes?)(rms)?|ка",
    Unit("mA", "A", 1e-3): r"ma|milliamps?|ма",
    Unit(
        "deg", "deg"
    ): r"deg|degs|degrees?|graus?|grados?|gradi?|grad|degr[eé]s?|°|o|град(ус(ы|ов)?)?|гр",
    Unit("rad", "deg", DEGREES_PER_RADIAN): r"rads?|radian(s|es|os|ti)?|рад",
    Unit("mrad", "deg", DEGREES_PER_RADIAN / 1e3): r"mrad",
    Unit("Hz", "Hz"): r"hz|hertz|гц",
    Unit("mHz", "Hz", 1e-3): r"mhz|millihertz|мгц",
    Unit("rad/s", "Hz", 1 / math.tau): r"rad(per)?s(ec)?",
    Unit("Hz/s", "Hz/s"): r"(hz|hertz)(per|p)?s(ec|econd)?|гцperс",
    Unit("mHz/s", "Hz/s", 1e-3): r"mhz(per|p)?s(ec)?",
    Unit("W", "W"): r"w|watts?|вт",
    Unit("kW", "W", 1e3): r"kw|kilowatts?|квт",
    Unit("MW", "W", 1e6): r"mw|megawatts?|мвт",
    Unit("var", "var"): r"vars?|вар",
    Unit("kvar", "var", 1e3): r"kvars?|квар",
    Unit("Mvar", "var", 1e6): r"mvars?|mvr|мвар",
    Unit("pu", PER_UNIT): r"pu|perunit|ое",
    Unit("%", PER_UNIT, 0.01): r"%|pct|percent",
    Unit(STATUS_UNIT, STATUS_UNIT): STATUS_UNIT,
    Unit(
        "", ""
    ): r"[км]?ва|[km]?va|[km]?wh|[km]?varh|db|°[cf]|deg[cf]|ohms?|ω|rpm|[mμun]?s|sec|seconds?",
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
