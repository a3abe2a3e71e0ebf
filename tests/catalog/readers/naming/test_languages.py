"""Headings in other languages, and in the forms of PhasorPoint and openPDC's viewer."""
# ruff: noqa: RUF001

import pytest

from catalog.readers.naming import Heading, understand, understand_all


@pytest.mark.parametrize(
    ("heading", "quantity", "phase", "scale"),
    [
        ("Módulo da Tensão Fase A (kV)", "voltage_magnitude", "A", 1e3),
        ("Ângulo da Corrente Fase B", "current_angle", "B", 1),
        ("VB_mod_(V)", "voltage_magnitude", "B", 1),
        ("Potência Reativa (Mvar)", "reactive_power", None, 1e6),
        ("Magnitud de tensión fase C", "voltage_magnitude", "C", 1),
        ("Ángulo de fase de la tensión", "voltage_angle", None, 1),
        ("Voltaje secuencia positiva [kV]", "voltage_magnitude", "positive", 1e3),
        ("Intensidad L2 (A)", "current_magnitude", "B", 1),
        ("Factor de potencia", "power_factor", None, 1),
        ("Module du courant phase A", "current_magnitude", "A", 1),
        ("Tension efficace L3 (V)", "voltage_magnitude", "C", 1),
        ("Angle de tension (degrés)", "voltage_angle", None, 1),
        ("Puissance active (MW)", "active_power", None, 1e6),
        ("Dérivée de fréquence", "rocof", None, 1),
        ("Spannungswinkel L1", "voltage_angle", "A", 1),
        ("Spannung L2 Betrag in kV", "voltage_magnitude", "B", 1e3),
        ("Strom L3 Phasenwinkel", "current_angle", "C", 1),
        ("Netzfrequenz", "frequency", None, 1),
        ("Blindleistung [kvar]", "reactive_power", None, 1e3),
        ("Напряжение, В", "voltage_magnitude", None, 1),
        ("Напряжение фазы В, кВ", "voltage_magnitude", "B", 1e3),
        ("Uс, кВ", "voltage_magnitude", "C", 1e3),
        ("Ib [кА]", "current_magnitude", "B", 1e3),
        ("Угол Ua, град", "voltage_angle", "A", 1),
        ("Частота, Гц", "frequency", None, 1),
        ("P, МВт", "active_power", None, 1e6),
        ("Q (Мвар)", "reactive_power", None, 1e6),
    ],
)
def test_a_heading_is_understood_with_and_without_its_pmu(heading, quantity, phase, scale):
    for pmu, text in ((None, heading), ("Norte1", f"Norte1: {heading}")):
        meaning = understand(text)
        assert (meaning.pmu, meaning.quantity, meaning.phase, meaning.scale) == (
            pmu,
            quantity,
            phase,
            scale,
        )


def understood(*headings):
    return [(m.pmu, m.quantity, m.phase) for m in understand_all(list(map(Heading, headings)))]


def test_a_phasorpoint_table_is_of_one_pmu_whatever_its_phasors_are_called():
    names = ("v_bus_400_vb1", "i_line_2_i1", "i_t3_hv")
    assert understood("f", "dfdt", *(f"{name}_{part}" for name in names for part in "ma"))[2:] == [
        (None, f"{kind}_{part}", phase)
        for kind, phase in (("voltage", "B"), ("current", "positive"), ("current", None))
        for part in ("magnitude", "angle")
    ]


def test_numbered_phasors_of_phase_a_alone_are_symmetrical_components():
    assert [m[2] for m in understood("va0_m", "va1_m", "va2_m")] == ["zero", "positive", "negative"]
    assert [m[2] for m in understood("va1_m", "vb1_m", "va2_m", "vb2_m")] == list("ABAB")


def test_a_tag_may_be_followed_by_its_description():
    assert understood(
        "TVA_SHELBY-PA2:ABBIH Shelby ABB-521 Cordova B Phase Current Phase Angle",
        "TVA_SHELBY:ABBDF Shelby ABB-521 Frequency Delta (dF/dt)",
    ) == [("TVA_SHELBY", "current_angle", "B"), ("TVA_SHELBY", "rocof", None)]


def test_m_and_a_are_magnitude_and_angle_unless_a_is_a_phase():
    assert understood("v_bus_m", "v_bus_a") == [
        ("bus", f"voltage_{p}", None) for p in ("magnitude", "angle")
    ]
    assert understood("v_bus3_a", "v_bus3_b")[0] == ("bus3", "voltage_magnitude", "A")
