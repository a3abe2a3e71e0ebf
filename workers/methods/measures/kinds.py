"""What an event was, from its measures. docs/events.md states these rules in the same order."""

from dataclasses import dataclass

from catalog.domain.lone_phasors import TRANSMISSION_V
from catalog.domain.measures import Kind
from catalog.domain.profile import INTERRUPTED
from catalog.domain.vocabulary import PER_UNIT, Quantity
from workers.methods.measures import voltage
from workers.methods.measures.evidence import CLEAR, Evidence, Meter
from workers.methods.measures.faults import Fault
from workers.methods.measures.frequency import Frequency
from workers.methods.measures.oscillations import Swing
from workers.methods.measures.steady import Steady, Step
from workers.methods.measures.voltage import Voltage
from workers.methods.signal.nominal import FLOWING

#: A motor starts with five to seven times its running current. A peak of this many times the
#: lasting rise is an inrush.
_INRUSH = 3.0
#: A capacitor changes the reactive power this many times as much as the active power.
_MOSTLY_REACTIVE = 2.5
#: A load follows a step of its voltage by up to the square. A flow that changes by more than this
#: many times the voltage's share is the cause of the step, and not its effect.
_FOLLOWS_VOLTAGE = 4.0
#: What one circuit loses in a transfer, another gains, to within this ratio.
_TRANSFERRED = 2.0
#: A swing is only the ringing of a step or a spike that is this many times as large.
_LARGER_CAUSE = 4.0

_V, _I = Quantity.VOLTAGE_MAGNITUDE, Quantity.CURRENT_MAGNITUDE
_P, _Q = Quantity.ACTIVE_POWER, Quantity.REACTIVE_POWER


@dataclass(frozen=True)
class Facts:
    """All that was measured of one event."""

    meter: Meter
    event: Evidence
    voltages: list[Voltage]
    frequency: Frequency | None
    faults: list[Fault]
    swing: Swing | None
    steady: Steady


@dataclass(frozen=True)
class Verdict:
    kind: Kind
    #: The step that decided it, where one did.
    step: Step | None = None
    #: For `switching`: opened, closed, transferred, de-energised or energised.
    operation: str | None = None


def of(facts: Facts) -> Verdict:
    """The first rule that holds decides, so causes come before their effects."""
    switching = _switching(facts)
    # A transfer draws an inrush through the circuit that takes over, which is no fault.
    inrush_only = switching and switching.step and switching.operation in ("opened", "closed")
    if facts.faults and not (inrush_only and switching and _is_transfer_inrush(facts, switching)):
        return Verdict(Kind.FAULT)
    outside = _voltage_variation(facts)
    if outside and outside.kind == Kind.INTERRUPTION and not (switching and _supplied(facts)):
        return outside
    return (
        (switching if switching and (not outside or _supplied(facts)) else None)
        or outside
        or _frequency_event(facts.frequency)
        or (Verdict(Kind.OSCILLATION) if _only_oscillates(facts) else None)
        or _local_change(facts)
    )


def _is_transfer_inrush(facts: Facts, switching: Verdict) -> bool:
    """A breaker that opens on a fault has carried the fault current itself."""
    assert switching.step
    faulted = {row for fault in facts.faults for row in fault.rows}
    same_station = facts.faults[0].pmu == switching.step.pmu
    carried = not faulted.isdisjoint(switching.step.rows)
    return same_station and carried == (switching.operation == "closed")


def _supplied(facts: Facts) -> bool:
    """Whether the load went on being fed: some current that did not stop took it up."""
    return any(
        step.lasts and step.change > step.before / 4 for step in facts.steady.steps.get(_I, [])
    ) or any(
        frames[
            min(facts.meter.end(facts.event), facts.meter.signals.stop)
            - facts.meter.signals.start
            - 1
        ]
        for frames in facts.meter.switched_out.values()
    )


def _switching(facts: Facts) -> Verdict | None:
    meter, steps = facts.meter, facts.steady.steps
    for step in steps.get(_V, []):
        level = float(meter.nominal[step.rows[0]])
        if step.before < INTERRUPTED * level < step.after / 2:
            return Verdict(Kind.SWITCHING, step, "energised")
        if (
            step.after < INTERRUPTED * level < step.before / 2
            and step.rows[0] in meter.switched_out
        ):
            return Verdict(Kind.SWITCHING, step, "de-energised")
    currents = [step for step in steps.get(_I, []) if step.lasts]
    # The only current of a low-voltage meter starts and stops with its load.
    if len(meter.circuits(_I)) < 2 and not meter.nominal.max(initial=0) > 1000:
        return None
    for operation, small in (("opened", "after"), ("closed", "before")):
        for step in currents:
            large = max(abs(step.before), abs(step.after))
            if abs(getattr(step, small)) < INTERRUPTED * large and large > FLOWING * step.noise:
                return Verdict(Kind.SWITCHING, step, operation)
    for step in currents[1:2]:
        one = currents[0]
        opposite = 1 < -one.change / step.change < _TRANSFERRED
        if opposite and one.pmu == step.pmu and abs(step.change) > INTERRUPTED * abs(step.before):
            return Verdict(Kind.SWITCHING, one, "transferred")
    return None


def _voltage_variation(facts: Facts) -> Verdict | None:
    if not facts.voltages or not (facts.voltages[0].outside or facts.event.voltage_limit):
        return None
    worst = facts.voltages[0]
    name = voltage.variation(worst)
    # Where other buses sag with it, the voltage was shorted by a fault and not cut off.
    shorted = any(each.outside and each.lowest >= INTERRUPTED for each in facts.voltages)
    if name == "interruption" and not (shorted and worst.seconds < voltage.MOMENTARY_S):
        return Verdict(Kind.INTERRUPTION)
    event = facts.event
    seconds = worst.seconds or (event.stop - event.onset) / facts.meter.signals.rate
    if name == "swell":
        return Verdict(Kind.OVERVOLTAGE if seconds > voltage.LONG_S else Kind.SWELL)
    return Verdict(Kind.UNDERVOLTAGE if seconds > voltage.LONG_S else Kind.SAG)


def _frequency_event(frequency: Frequency | None) -> Verdict | None:
    if not frequency or not frequency.excursion:
        return None
    if frequency.at_once:
        return Verdict(Kind.GENERATION_LOSS if frequency.move < 0 else Kind.LOAD_LOSS)
    return Verdict(Kind.OTHER if frequency.at_once is None else Kind.FREQUENCY_RAMP)


def _only_oscillates(facts: Facts) -> bool:
    """Whether no step or spike that came with the swing is much larger than the swing."""
    if not facts.swing:
        return False
    if facts.event.sustained or not facts.event.sudden:
        return True
    for quantity in (_P, _I, _V):
        if (step := facts.steady.largest(quantity)) and (swing := facts.swing.largest(quantity)):
            scale = float(facts.meter.nominal[step.rows[0]]) or 1.0
            return (
                abs(step.change) / scale < swing[1] and step.rise / scale < _LARGER_CAUSE * swing[1]
            )
    return True


def _local_change(facts: Facts) -> Verdict:
    steady, meter = facts.steady, facts.meter
    volts = steady.largest(_V)
    stepped = Verdict(Kind.VOLTAGE_STEP, volts) if volts and _is_step(facts, volts) else None
    flow = _largest_flow(steady)
    if not flow:
        return stepped or Verdict(Kind.OTHER)
    level = max(
        (float(meter.nominal[s.rows[0]]) for s in steady.steps.get(_V, []) if s.pmu == flow.pmu),
        default=0.0,
    )
    own = steady.largest(_V, flow.pmu)
    # Between transmission buses a flow changes for many reasons, of which a load is only one.
    if level >= TRANSMISSION_V or (own and own.unit == PER_UNIT and len(meter.signals.pmus) > 1):
        return stepped or Verdict(Kind.OTHER, flow if flow.lasts else None)
    return _on_a_feeder(facts, flow, own) or stepped or Verdict(Kind.OTHER)


def _is_step(facts: Facts, volts: Step) -> bool:
    """Whether a voltage kept a good part of its move, as it does not after a dip."""
    moved = max((each.departure for each in facts.voltages), default=0.0)
    return volts.lasts and abs(volts.change) > moved * abs(volts.before) / _LARGER_CAUSE


def _largest_flow(steady: Steady) -> Step | None:
    """The current that moved most, at its peak or for good; without currents, a power."""
    for quantity in (_I, _P, _Q):
        if steps := steady.steps.get(quantity):
            return max(
                steps, key=lambda step: max(abs(step.change), step.rise) - CLEAR * step.noise
            )
    return None


def _on_a_feeder(facts: Facts, flow: Step, volts: Step | None) -> Verdict | None:
    """None if the load did no more than follow the voltage."""
    steady = facts.steady
    active, reactive = steady.largest(_P, flow.pmu), steady.largest(_Q, flow.pmu)
    lasting, level = abs(flow.change), abs(flow.before)
    if active and reactive:
        lasting = (
            abs(complex(active.change, reactive.change)) * len(flow.rows) / max(len(flow.phases), 1)
        )
        level = abs(complex(active.before, reactive.before))
    moved = max(
        (each.departure for each in facts.voltages if each.pmu == flow.pmu and each.clear),
        default=0.0,
    )
    if (
        reactive
        and active
        and reactive.lasts
        and abs(reactive.change) > _MOSTLY_REACTIVE * abs(active.change)
    ) and (
        lasting > _FOLLOWS_VOLTAGE * moved * level
        and flow.rise < 2 * _INRUSH * abs(flow.change) + CLEAR * flow.noise
    ):
        return Verdict(Kind.CAPACITOR, reactive)
    peaks = flow.rise > CLEAR * flow.noise and flow.rise > _FOLLOWS_VOLTAGE * moved * abs(
        flow.before
    )
    if peaks and flow.rise > _INRUSH * abs(flow.change):
        return Verdict(Kind.INRUSH, flow)
    step = active if active and active.lasts else flow
    voltage_share = (
        abs(volts.change / volts.before) if volts and volts.lasts and volts.before else 0.0
    )
    if not step.lasts or lasting < _FOLLOWS_VOLTAGE * voltage_share * level:
        return None
    # A meter may be wired either way round, so the size of the flow counts, and not its sign.
    grew = abs(step.after) > abs(step.before)
    return Verdict(Kind.LOAD_INCREASE if grew else Kind.LOAD_DECREASE, step)
