"""One line that says what an event was and how large, with units."""

import numpy as np

from catalog.domain.measures import Kind
from catalog.domain.units import amount
from catalog.domain.vocabulary import Quantity
from workers.methods.measures.facts import Facts, Operation, Verdict
from workers.methods.measures.frequency import Frequency
from workers.methods.measures.steady import Step
from workers.methods.measures.voltage import INSTANTANEOUS_CYCLES

_FALLS = (Kind.SAG, Kind.UNDERVOLTAGE, Kind.INTERRUPTION)
_RISES = (Kind.SWELL, Kind.OVERVOLTAGE)
_FREQUENCY_NAMES = {
    Kind.GENERATION_LOSS: "Loss of generation: frequency",
    Kind.LOAD_LOSS: "Loss of load: frequency",
    Kind.FREQUENCY_RAMP: "Frequency ramp",
    Kind.OTHER: "Frequency",
}
#: A damping ratio under this, either way, is no sign of growth or decay.
_UNDAMPED = 0.005
#: The summary of an event of another kind names an excursion of this many Hz.
_NOTABLE_HZ = 0.05
#: A level under this share of its step is written as zero.
_NEGLIGIBLE = 0.02


def of(facts: Facts, verdict: Verdict) -> str:
    line = _main_clause(facts, verdict)
    frequency, mode = facts.frequency, facts.event.oscillation
    notable = frequency and frequency.excursion and abs(frequency.move) >= _NOTABLE_HZ
    if frequency and notable and verdict.kind not in _FREQUENCY_NAMES:
        line += f", frequency to {frequency.extreme:.3f} Hz"
    if mode and verdict.kind != Kind.OSCILLATION:
        swinging = "oscillating" if facts.event.sustained else "ringing"
        line += f", {swinging} at {_hertz(mode.frequency_hz)}"
    if facts.swing and facts.swing.source:
        line += f", fed from {facts.swing.source}"
    return line[0].upper() + line[1:]


def _main_clause(facts: Facts, verdict: Verdict) -> str:
    kind = verdict.kind
    if kind == Kind.FAULT:
        return _fault(facts)
    if kind in (*_FALLS, *_RISES):
        worst = facts.voltages[0]
        level = worst.lowest if kind in _FALLS else worst.highest
        what, length = _phased(kind, worst.phases), _duration(facts, facts.seconds(worst))
        depth = "" if kind == Kind.INTERRUPTION else f" to {_percent(level)}"
        return f"{what}{depth} for {length} at {worst.pmu}"
    if kind in _FREQUENCY_NAMES and facts.frequency and facts.frequency.excursion:
        return f"{_FREQUENCY_NAMES[kind]} {_course(facts, facts.frequency, kind)}"
    if kind == Kind.OSCILLATION:
        return _oscillation(facts)
    return _step(facts, verdict, verdict.step) if verdict.step else _unclear(facts)


def _fault(facts: Facts) -> str:
    fault = facts.faults[0]
    unit = facts.meter.signals.channels[fault.rows[0]].unit
    cleared = f" for {_duration(facts, fault.clearing_s)}" if fault.clearing_s else ", not cleared"
    sag = ""
    if lowest := min(facts.voltages, key=lambda each: each.lowest, default=None):
        elsewhere = "" if lowest.pmu == fault.pmu else f" at {lowest.pmu}"
        sag = f", voltage to {_percent(lowest.lowest)}{elsewhere}"
    what = _phased("fault", fault.phases)
    return f"{what} at {fault.pmu}: {amount(fault.current, unit)}{cleared}{sag}"


def _course(facts: Facts, frequency: Frequency, kind: Kind) -> str:
    line = f"from {frequency.before:.3f} Hz to {frequency.extreme:.3f} Hz"
    if frequency.seconds:
        line += f" in {_duration(facts, max(frequency.seconds, 1.0))}"
    if frequency.settled is not None and kind in (Kind.GENERATION_LOSS, Kind.LOAD_LOSS):
        line += f", settling at {frequency.settled:.3f} Hz"
    return line


def _oscillation(facts: Facts) -> str:
    event, swing = facts.event, facts.swing
    assert event.oscillation and swing
    damping = event.oscillation.damping_ratio
    line = f"at {_hertz(event.oscillation.frequency_hz)}"
    if damping > _UNDAMPED and not event.sustained:
        line = f"ringdown {line} with {100 * damping:.2g} % damping"
    else:
        seconds = len(event.swing) / facts.meter.signals.rate
        growing = "growing " if damping < -_UNDAMPED else ""
        line = f"{growing}oscillation {line} for {_duration(facts, seconds)}"
    powers = (Quantity.ACTIVE_POWER, Quantity.REACTIVE_POWER)
    rest = (Quantity.VOLTAGE_MAGNITUDE, Quantity.FREQUENCY, Quantity.CURRENT_MAGNITUDE)
    by_size = sorted(powers, key=lambda quantity: -(swing.largest(quantity) or ("", 0.0))[1])
    for quantity in (*by_size, *rest):
        if largest := swing.largest(quantity):
            pmu, size = largest
            signals = facts.meter.signals
            unit = next(c.unit for c in signals.channels if (c.pmu, c.quantity) == (pmu, quantity))
            is_share = quantity == Quantity.VOLTAGE_MAGNITUDE
            written = f"{100 * size:.2g} % of the voltage" if is_share else amount(size, unit)
            line += f", {written} peak to peak at {pmu}"
            break
    return line


def _step(facts: Facts, verdict: Verdict, step: Step) -> str:
    kind, size = verdict.kind, amount(abs(step.change), step.unit)
    phases = _phased("", step.phases) if 0 < len(step.phases) < len(step.rows) else ""
    where, way = f"{phases} at {step.pmu}", "up" if step.change > 0 else "down"
    if verdict.operation in (Operation.ENERGISED, Operation.DE_ENERGISED):
        return f"{'voltage' if phases else 'bus or line'} {verdict.operation}{where}"
    if verdict.operation:
        # What an open circuit reads is noise.
        least = _NEGLIGIBLE * abs(step.change)
        levels = (abs(level) if abs(level) > least else 0 for level in (step.before, step.after))
        before, after = (amount(level, step.unit) for level in levels)
        return f"{verdict.operation} at {step.pmu}: current from {before} to {after}"
    if kind == Kind.VOLTAGE_STEP:
        return f"voltage step {way} by {100 * abs(step.change / step.before):.2g} %{where}"
    if kind == Kind.INRUSH:
        rest = f", settling {size} {'higher' if step.change > 0 else 'lower'}" if step.lasts else ""
        return f"inrush of {amount(step.rise, step.unit)} above the load{where}{rest}"
    if kind == Kind.CAPACITOR:
        return f"capacitor or reactor switched{where}: reactive power {way} by {size}"
    if kind == Kind.OTHER:
        name = facts.meter.signals.channels[step.rows[0]].quantity.replace("_magnitude", "")
        return f"{name.replace('_', ' ')} {way} by {size}{where}"
    return f"load {'increase' if kind == Kind.LOAD_INCREASE else 'decrease'} of {size}{where}"


def _unclear(facts: Facts) -> str:
    """The plainest thing that is true: how far the voltage, a flow or the frequency moved."""
    event = facts.event
    length = _duration(facts, (event.stop - event.onset) / facts.meter.signals.rate)
    if facts.voltages and (worst := facts.voltages[0]).clear:
        way = "dip" if worst.lowest + worst.highest < 2 else "rise"
        length = _duration(facts, worst.moved_s)
        return f"voltage {way} of {100 * worst.departure:.2g} % for {length} at {worst.pmu}"
    for quantity in (Quantity.CURRENT_MAGNITUDE, Quantity.ACTIVE_POWER, Quantity.FREQUENCY):
        if step := facts.steady.largest(quantity, event.pmu) or facts.steady.largest(quantity):
            values = facts.meter.signals.between(event.onset - 1, facts.meter.end(event)).values
            ranges = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
            size = float(np.fmax.reduce(ranges[list(step.rows)], initial=0))
            name = quantity.replace("_magnitude", "").replace("_", " ")
            return f"{name} moved by {amount(size, step.unit)} for {length} at {step.pmu}"
    return f"change for {length}" + (f" at {event.pmu}" if event.pmu else "")


def _phased(name: str, phases: tuple[str, ...]) -> str:
    if len(phases) >= 3:
        return f"three-phase {name}"
    plural = "s" if len(phases) > 1 else ""
    return f"{name} on phase{plural} {' and '.join(phases)}" if phases else name


def _duration(facts: Facts, seconds: float) -> str:
    cycles = seconds * facts.meter.nominal_hz
    if cycles <= INSTANTANEOUS_CYCLES:
        count = round(cycles * 2) / 2 if cycles < 3 else round(cycles)
        return f"{max(count, 0.5):g} cycle{'' if count == 1 else 's'}"
    for unit, length, most in (("s", 1, 120), ("min", 60, 7200)):
        if seconds < most:
            return f"{float(f'{seconds / length:.3g}'):g} {unit}"
    return f"{seconds / 3600:.1f} h"


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %"


def _hertz(hertz: float) -> str:
    return f"{hertz:.2f} Hz" if hertz < 10 else f"{hertz:.1f} Hz"
