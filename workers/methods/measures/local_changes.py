"""Changes within the normal band: loads, motors, capacitors and steps of voltage."""

from catalog.domain.lone_phasors import TRANSMISSION_V
from catalog.domain.measures import Kind
from catalog.domain.vocabulary import PER_UNIT, Quantity
from workers.methods.measures.evidence import CLEAR
from workers.methods.measures.facts import Facts, Verdict
from workers.methods.measures.steady import Steady, Step

#: A motor starts with five to seven times its running current. A peak of this many times the
#: lasting rise is an inrush.
_INRUSH = 3.0
#: A capacitor changes the reactive power this many times as much as the active power.
_MOSTLY_REACTIVE = 2.5
#: A load follows its voltage by up to the square. A flow that changes by more than this many
#: times the voltage's share is the cause of that change, and not its effect.
_FOLLOWS_VOLTAGE = 4.0
#: A step keeps at least this share of the voltage's largest move. A dip does not.
_KEPT_SHARE = 0.25

_V, _I = Quantity.VOLTAGE_MAGNITUDE, Quantity.CURRENT_MAGNITUDE
_P, _Q = Quantity.ACTIVE_POWER, Quantity.REACTIVE_POWER


def of(facts: Facts) -> Verdict:
    flow = _largest_flow(facts.steady)
    if flow and _is_transmission(facts, flow.pmu):
        # Between transmission buses a flow changes for many reasons, of which a load is only one.
        return voltage_step(facts) or Verdict(Kind.OTHER, _lasting_power(facts.steady, flow))
    return (flow and _on_a_feeder(facts, flow)) or voltage_step(facts) or Verdict(Kind.OTHER)


def voltage_step(facts: Facts) -> Verdict | None:
    step = facts.steady.largest(_V)
    kept = _KEPT_SHARE * facts.voltage_move()
    if step and step.lasts and abs(step.change) > kept * abs(step.before) > 0:
        return Verdict(Kind.VOLTAGE_STEP, step)
    return None


def _largest_flow(steady: Steady) -> Step | None:
    """The current that moved most, at its peak or for good; without currents, a power."""
    steps = steady.steps.get(_I) or steady.steps.get(_P) or steady.steps.get(_Q) or []
    return max(steps, key=lambda s: max(abs(s.change), s.rise) - CLEAR * s.noise, default=None)


def _is_transmission(facts: Facts, pmu: str) -> bool:
    """A network whose voltages are in per unit does not say, and is taken to be one."""
    if not (volts := facts.steady.largest(_V, pmu)):
        return False
    if volts.unit == PER_UNIT:
        return len(facts.meter.signals.pmus) > 1
    return bool(facts.meter.nominal[volts.rows[0]] >= TRANSMISSION_V)


def _lasting_power(steady: Steady, flow: Step) -> Step | None:
    powers = [step for q in (_P, _Q) if (step := steady.largest(q, flow.pmu)) and step.lasts]
    return max(powers, key=lambda step: abs(step.change), default=flow if flow.lasts else None)


def _on_a_feeder(facts: Facts, flow: Step) -> Verdict | None:
    """None if the load did no more than follow the voltage."""
    active, reactive = (facts.steady.largest(quantity, flow.pmu) for quantity in (_P, _Q))
    change, level = abs(flow.change), abs(flow.before)
    if active and reactive:
        # Powers are sums of all phases, and one phase's load is large only beside that phase's.
        change = abs(complex(active.change, reactive.change))
        level = abs(complex(active.before, reactive.before))
        level *= (len(flow.phases) or 1) / len(flow.rows)
    followed = _FOLLOWS_VOLTAGE * facts.voltage_move(flow.pmu)
    stepped = change > followed * level
    peaked = flow.rise > max(CLEAR * flow.noise, followed * abs(flow.before))
    if active and reactive and stepped and _is_capacitor(active, reactive, flow):
        return Verdict(Kind.CAPACITOR, reactive)
    if peaked and flow.rise > _INRUSH * abs(flow.change):
        return Verdict(Kind.INRUSH, flow)
    step = active if active and active.lasts else flow
    if not (stepped and step.lasts):
        return None
    # A meter may be wired either way round, so the size of the flow counts, and not its sign.
    grew = abs(step.after) > abs(step.before)
    return Verdict(Kind.LOAD_INCREASE if grew else Kind.LOAD_DECREASE, step)


def _is_capacitor(active: Step, reactive: Step, flow: Step) -> bool:
    """A lightly loaded motor is mostly reactive too, but it starts with a far higher peak."""
    mostly = reactive.lasts and abs(reactive.change) > _MOSTLY_REACTIVE * abs(active.change)
    return mostly and flow.rise < 2 * _INRUSH * abs(flow.change) + CLEAR * flow.noise
