from catalog.domain.measures import MEASURES
from catalog.report import facts


def test_every_measure_is_shown_with_a_unit():
    shown = facts.of({"kind": "other"} | dict.fromkeys(MEASURES, 0.5))
    assert {fact.name for fact in shown} == set(MEASURES)
    assert all(len(fact.text.split()) == 2 for fact in shown)


def test_the_measures_of_an_events_kind_come_first():
    row = {"voltage_min": 0.995, "oscillation_watts": 127.6e6, "frequency_extreme": 49.9041}
    assert [(fact.text, fact.main) for fact in facts.of(row | {"kind": "oscillation"})] == [
        ("128 MW", True),
        ("99.5 %", False),
        ("49.904 Hz", False),
    ]
    assert facts.of({"kind": "other", "voltage_change": -0.02}, {"V"})[0].text == "-0.02 pu"
