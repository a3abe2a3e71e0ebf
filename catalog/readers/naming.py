"""What a column holds, told from its heading and its unit."""

import math
import re
from dataclasses import dataclass

from catalog.vocabulary import PER_UNIT, STATUS_UNIT, UNITS, Channel, Quantity


@dataclass(frozen=True)
class Meaning:
    """A stored value is the file's times `scale`, plus the nominal frequency if a `deviation`."""

    #: The part of the heading that names the device, if any.
    pmu: str | None
    #: The rest of the heading, without its unit.
    name: str
    quantity: Quantity = Quantity.OTHER
    phase: str | None = None
    #: The unit that it is stored in.
    unit: str = ""
    scale: float = 1.0
    deviation: bool = False

    def channel(self, default_pmu: str) -> Channel:
        return Channel(self.pmu or default_pmu, self.name, self.quantity, self.phase, self.unit)


_SCALES = {
    "kv": 1e3,
    "ka": 1e3,
    "kw": 1e3,
    "kvar": 1e3,
    "mw": 1e6,
    "mvar": 1e6,
    "rad": 180 / math.pi,
}
_PHASE = {"a": "A", "b": "B", "c": "C", "1": "A", "2": "B", "3": "C", "p": "positive", "n": "N"}
_PHASOR = re.compile(r"([vlic])([abc123pn]?)[-_ ]?(m|a|mag|ang|magnitude|angle)")
_WORDS = {
    r"f|fq|freq|frequency|frequency_hz": Quantity.FREQUENCY,
    r"df|dfdt|df/dt|rocof": Quantity.ROCOF,
    r"active.power.?([abc123]?)": Quantity.ACTIVE_POWER,
    r"reactive.power.?([abc123]?)": Quantity.REACTIVE_POWER,
    r"v([abcn]?)": Quantity.VOLTAGE_MAGNITUDE,
    r"i([abcn]?)": Quantity.CURRENT_MAGNITUDE,
}


def understand(heading: str, unit: str = "") -> Meaning:
    """Read a heading such as `B1.vp_m` or `L1-Mag [kV]`; `unit` is one stated elsewhere."""
    if stated := re.search(r"\s*\[(.*)\]$", heading):
        heading, unit = heading[: stated.start()], stated[1]
    pmu, _, name = heading.strip().rpartition(".")
    quantity, phase = Quantity.OTHER, None
    if found := _PHASOR.fullmatch(name.lower()):
        kind = "voltage" if found[1] in "vl" else "current"
        quantity = Quantity(f"{kind}_{'magnitude' if found[3][0] == 'm' else 'angle'}")
        phase = _PHASE.get(found[2])
    else:
        for pattern, candidate in _WORDS.items():
            if found := re.fullmatch(pattern, name.lower()):
                quantity, phase = candidate, _PHASE.get("".join(found.groups()))
    stored = PER_UNIT if unit.lower() == "pu" else UNITS[quantity]
    if name.lower() in ("stat", "status"):
        stored = STATUS_UNIT
    return Meaning(pmu or None, name, quantity, phase, stored, _SCALES.get(unit.lower(), 1.0))
