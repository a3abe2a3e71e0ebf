import numpy as np
import pytest

from catalog import readers
from catalog.domain.errors import InputError
from catalog.domain.vocabulary import Quantity
from catalog.readers.event_log import read_log
from catalog.readers.reading import ReadOptions
from pmucat.simulation import bad_data, grid, grid_events, machines, network
from pmucat.simulation.plan import Disturbance

SMALL = grid.Grid(buses=10)
STILL = grid.Grid(buses=10, noise=0, ambient=0, per_unit=True)


def values(simulation, quantity):
    return simulation.recording.values[simulation.recording.rows(quantity)].astype(float)


def test_a_seed_gives_the_same_day_and_another_seed_another():
    first, again, other = (grid.simulate(110, SMALL, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.recording.values, again.recording.values)
    assert first.events == again.events != other.events


@pytest.mark.parametrize("buses", [4, 11, 39, 140, 500])
def test_every_size_of_grid_is_stable_and_has_swing_modes(buses):
    rng = np.random.default_rng(buses)
    model = machines.linearise(network.generate(buses, rng), 60, 1 / 30, rng)
    poles = 30 * np.log(np.linalg.eigvals(model.transition).astype(complex))
    assert poles.real.max() < 1e-6
    assert 0.8 < poles.imag.max() / (2 * np.pi) < 2.5


def test_a_line_trip_equals_solving_the_network_without_the_line():
    rng = np.random.default_rng(0)
    intact = network.generate(20, rng)
    trip = grid_events.INJECTIONS["line_trip"](intact, Disturbance("line_trip", 0), rng)
    admittance = np.linalg.inv(intact.impedance)
    sources = admittance @ intact.voltage
    line = intact.admittance[trip.opened] * np.array([[1, -1], [-1, 1]])
    admittance[np.ix_(trip.buses, trip.buses)] -= line
    assert intact.voltage + trip.voltage == pytest.approx(np.linalg.solve(admittance, sources))


@pytest.mark.parametrize("rate", [1, 25, 120])
@pytest.mark.parametrize("kind", grid.USUAL_KINDS)
def test_an_event_first_shows_in_its_logged_frame(kind, rate):
    still = grid.Grid(buses=10, rate=rate, noise=0, ambient=0)
    simulation = grid.simulate(8, still, [Disturbance(kind, 4)])
    voltage = values(simulation, Quantity.VOLTAGE_MAGNITUDE)
    first = np.flatnonzero((voltage != voltage[:, :1]).any(axis=0))[0]
    assert simulation.onsets == (simulation.recording.start + first,)


def test_a_fault_is_deepest_at_its_logged_location_and_clears_on_time():
    simulation = grid.simulate(4, STILL, [Disturbance("short_circuit", 1, seconds=0.2)])
    voltage = values(simulation, Quantity.VOLTAGE_MAGNITUDE)
    bus = np.argmin(voltage.min(axis=1) / voltage[:, 0])
    assert simulation.events[0].location == (simulation.recording.pmus[bus],)
    assert np.flatnonzero(voltage[bus] < 0.8).tolist() == list(range(30, 36))


def test_after_a_generator_trip_frequency_falls_and_the_angle_follows_it():
    simulation = grid.simulate(100, STILL, [Disturbance("generator_trip", 60, lasting=True)])
    deviation = values(simulation, Quantity.FREQUENCY)[0] - 60
    angle = np.unwrap(values(simulation, Quantity.VOLTAGE_ANGLE)[0], period=360)
    assert -0.2 < deviation[1830:].min() < deviation[-1] < -0.01
    assert angle[-1] - angle[0] == pytest.approx(360 * deviation.sum() / 30, rel=0.01)


@pytest.mark.parametrize("name", ["day.parquet", "day.csv"])
def test_a_written_day_reads_back_with_its_events_and_its_bad_data(name, tmp_path):
    clean = grid.simulate(110, grid.Grid(buses=8, pmus=2))
    simulation = bad_data.spoil(clean, 4)
    log = read_log(simulation.write(tmp_path / name))
    for reading in readers.read(tmp_path / name, ReadOptions("unused")):
        (batch,) = reading.batches

    recording = simulation.recording
    assert batch.channels == recording.channels
    assert np.array_equal(batch.values, recording.values, equal_nan=True)
    assert tuple(recording.grid.frame_at_ns(event.time_ns) for event in log) == simulation.onsets
    assert [event.location for event in log] == [event.location for event in simulation.events]
    assert {span.kind for span in simulation.bad_spans} == set(bad_data.KINDS)
    for span in simulation.bad_spans:
        frames = slice(span.start - recording.start, span.stop - recording.start)
        cell = recording.channels.index(span.channel), frames
        recording.values[cell] = clean.recording.values[cell]
    assert np.array_equal(recording.values, clean.recording.values)


@pytest.mark.parametrize(
    ("setup", "kind", "cure"),
    [
        (grid.Grid(buses=501), "line_trip", "4 to 500 buses"),
        (grid.Grid(buses=5, pmus=6), "line_trip", "a PMU each"),
        (grid.Grid(channels=("volts",)), "line_trip", "vp_m"),
        (SMALL, "meteor", "line_trip"),
    ],
)
def test_what_cannot_be_simulated_is_refused_with_the_choices(setup, kind, cure):
    with pytest.raises(InputError, match=cure):
        grid.simulate(10, setup, [Disturbance(kind, 5)])
