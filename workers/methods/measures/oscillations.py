"""An oscillation's amplitude, its mode shape over the PMUs, and the PMU that feeds it.

The source is found by dissipating energy flow (Chen, Min and Hu, 2013; Maslennikov, Wang and
Litvinov, 2017): a source sends oscillation energy into the grid, and all else absorbs it.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Quantity
from workers.methods.measures.evidence import Evidence, Meter
from workers.methods.signal import modes
from workers.methods.signal.circuits import phasors

#: The mode shape is that of the first of these that the source has.
_SHAPED = (
    Quantity.FREQUENCY,
    Quantity.VOLTAGE_ANGLE,
    Quantity.VOLTAGE_MAGNITUDE,
    Quantity.ACTIVE_POWER,
    Quantity.CURRENT_MAGNITUDE,
)
#: A source's energy flow is at least this share of the largest, in or out.
_DOMINANT = 0.5

_P, _Q = Quantity.ACTIVE_POWER, Quantity.REACTIVE_POWER
Phasors = NDArray[np.complex128]


@dataclass(frozen=True)
class Swing:
    """Each mapping is by PMU."""

    #: Peak to peak, in each quantity's unit. A voltage's is a share of nominal.
    sizes: dict[Quantity, dict[str, float]]
    #: The largest has size 1 and angle 0.
    shape: dict[str, complex]
    #: Out of each PMU into its lines, as a share of the largest.
    energy_flow: dict[str, float]
    source: str | None

    def largest(self, quantity: Quantity) -> tuple[str, float] | None:
        return max(self.sizes.get(quantity, {}).items(), key=lambda pair: pair[1], default=None)


def of(meter: Meter, event: Evidence) -> Swing | None:
    signals = meter.signals.between(event.swing.start, min(event.swing.stop, meter.signals.stop))
    if not event.oscillation or signals.length < 4:
        return None
    envelopes = modes.envelopes(signals.values, event.oscillation.frequency_hz / signals.rate)
    in_shares = np.divide(
        1, meter.nominal, out=np.zeros_like(meter.nominal), where=meter.nominal > 0
    )
    sizes: dict[Quantity, dict[str, float]] = {}
    for quantity in (_P, _Q, *_SHAPED):
        sizes[quantity] = defaultdict(float)
        for rows in meter.circuits(quantity):
            own = envelopes[rows]
            if quantity == Quantity.VOLTAGE_MAGNITUDE:
                own = own * in_shares[rows, None]
            size = 2 * float(np.abs(own.sum(axis=0) if quantity in (_P, _Q) else own).max())
            pmu = signals.channels[rows[0]].pmu
            sizes[quantity][pmu] = max(sizes[quantity][pmu], size)
    flow = _energy_flow(meter, signals, envelopes)
    source = _source(flow) if event.sustained else None
    return Swing(sizes, _shape(meter, envelopes, in_shares), flow, source)


def _source(flow: dict[str, float]) -> str | None:
    """The PMU that sends most, if no more than one other comes near: a plant has two sides."""
    ranked = sorted(flow, key=lambda pmu: -flow[pmu])
    if len(ranked) < 2 or flow[ranked[0]] < _DOMINANT:
        return None
    rivals = [pmu for pmu in ranked[1:] if flow[pmu] > _DOMINANT * flow[ranked[0]]]
    return ranked[0] if len(rivals) <= 1 else None


def _shape(meter: Meter, envelopes: Phasors, in_shares: NDArray[np.float32]) -> dict[str, complex]:
    """Each PMU's swing against that of the largest, by least squares over the whole oscillation."""
    quantity = next((each for each in _SHAPED if meter.circuits(each)), None)
    if quantity is None:
        return {}
    rows = [circuit[0] for circuit in meter.circuits(quantity)]
    own = envelopes[rows] * (in_shares[rows, None] if quantity == Quantity.VOLTAGE_MAGNITUDE else 1)
    # The leading singular vector is what the PMUs share, so that a noisy one cannot lead.
    shape = np.linalg.svd(own, full_matrices=False)[0][:, 0]
    shape /= shape[np.argmax(np.abs(shape))]
    order = np.argsort(np.abs(shape))
    return {meter.signals.channels[rows[at]].pmu: complex(shape[at]) for at in order}


def _energy_flow(meter: Meter, signals: Recording, envelopes: Phasors) -> dict[str, float]:
    """The mean of dP x d(angle)/dt + dQ x d(ln V)/dt at the mode, summed over each PMU's lines."""
    channels = signals.channels
    buses = {}
    for voltage in phasors(channels, Quantity.VOLTAGE_MAGNITUDE)[::-1]:
        if meter.nominal[voltage.magnitude] > 0:
            buses[channels[voltage.magnitude].pmu, channels[voltage.magnitude].phase] = voltage
    flows: defaultdict[str, float] = defaultdict(float)
    for row in signals.rows(_P, _Q):
        pmu, phase = channels[row].pmu, channels[row].phase
        if bus := buses.get((pmu, phase)) or buses.get((pmu, phase or "positive")):
            if channels[row].quantity == _P:
                driver = envelopes[bus.angle] * np.pi / 180
            else:
                driver = envelopes[bus.magnitude] / meter.nominal[bus.magnitude]
            # A derivative turns a phasor by 90 degrees. The factor that all share is left out.
            flows[pmu] += float(np.vdot(1j * driver, envelopes[row]).real)
    largest = max(map(abs, flows.values()), default=0.0)
    return {pmu: flow / largest for pmu, flow in flows.items()} if largest else {}
