"""An event's measures in words and units, for `show` and the web page alike."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from catalog.domain.units import amount, duration, rounded

#: The title and the unit of each measure, in the order in which they are shown. A unit of None
#: marks text. `%` marks a share, which is shown in per cent.
_MEASURES: dict[str, tuple[str, str | None]] = {
    "voltage_class": ("IEEE 1159 class", None),
    "voltage_min": ("Lowest voltage", "%"),
    "voltage_max": ("Highest voltage", "%"),
    "voltage_s": ("Time outside 90 to 110 %", "s"),
    "sag_depth": ("Sag depth", "%"),
    "voltage_pmu": ("Voltage moved most at", None),
    "phases": ("Phases", None),
    "fault_current": ("Fault current", "A"),
    "clearing_s": ("Clearing time", "s"),
    "frequency_before": ("Frequency before (A)", "Hz"),
    "frequency_extreme": ("Frequency extreme (C)", "Hz"),
    "frequency_settled": ("Frequency settled (B)", "Hz"),
    "frequency_change": ("Frequency change", "Hz"),
    "rocof": ("ROCOF", "Hz/s"),
    "oscillation_hz": ("Oscillation frequency", "Hz"),
    "damping_ratio": ("Damping ratio", "%"),
    "oscillation_watts": ("Active power, peak to peak", "W"),
    "oscillation_vars": ("Reactive power, peak to peak", "var"),
    "oscillation_source": ("Source of the oscillation", None),
    "mode_amplitude": ("Mode amplitude", "%"),
    "mode_angle": ("Mode angle", "deg"),
    "energy_flow": ("Energy flow", "%"),
    "voltage_change": ("Voltage step", "V"),
    "current_change": ("Current step", "A"),
    "active_power_change": ("Active power step", "W"),
    "reactive_power_change": ("Reactive power step", "var"),
    "inrush_peak": ("Inrush peak", "A"),
    "transient_s": ("Settling time", "s"),
}
_SYSTEM_FREQUENCIES = ("frequency_before", "frequency_extreme", "frequency_settled")


@dataclass(frozen=True)
class Fact:
    """`name` is the column, and `text` its value with the unit."""

    name: str
    title: str
    text: str


def of(row: Mapping[str, Any], per_unit: Collection[str] = ()) -> list[Fact]:
    """The measures that a row has. `per_unit` holds V, A, W or var where its PMU reads in pu."""
    return [
        Fact(name, title, _text(name, row[name], "pu" if unit in per_unit else unit))
        for name, (title, unit) in _MEASURES.items()
        if row.get(name) not in (None, [])
    ]


def _text(name: str, value: Any, unit: str | None) -> str:
    if unit is None:
        return ", ".join(value) if isinstance(value, list) else str(value)
    if unit == "%":
        return f"{round(100 * value, 2 if 0.9 < value < 1.1 else 1) + 0:g} %"
    if unit == "s":
        return duration(value)
    if name in _SYSTEM_FREQUENCIES:
        return f"{value:.3f} Hz"
    return f"{rounded(value)} Hz" if name == "oscillation_hz" else amount(value, unit)
