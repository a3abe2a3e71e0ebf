import math

import pytest

from catalog.readers.naming import Heading, understand, understand_all

_SHORT = {
    "voltage_magnitude": "V", "voltage_angle": "V<", "current_magnitude": "I",
    "current_angle": "I<", "frequency": "f", "rocof": "df", "active_power": "P",
    "reactive_power": "Q", "power_factor": "pf",
}  # fmt: skip

#: Each file's headings, and for each "quantity phase@PMU".
FILES = {
    "signature library": {
        "B1.vp_m": "V positive@B1", "B1.ip_a": "I< positive@B1", "B1.va_a": "V< A@B1",
        "B1.f": "f@B1", "B1.df": "df@B1", "B1.status": "status@B1", "B1.extra": "unknown@B1",
    },
    "micro-PMU": {
        "L1MAG": "V A", "C2-Ang [Deg]": "I< B", "site/u1/L3ANG (Mean)": "V< C@site/u1",
        "Active-Power-3 [W]": "P C", "Apparent-Power-1 [VA]": "other", "Voltage-Sag [-]": "other",
    },
    "openPDC": {
        "TVA_X-PM1:ABBV": "V@TVA_X", "TVA_X-PA1:ABBVH": "V<@TVA_X", "TVA_X-PA3:IH": "I<@TVA_X",
        "TVA_X:ABBF": "f@TVA_X", "TVA_X:DF": "df@TVA_X", "TVA_X:S": "status@TVA_X",
    },
    "openHistorian": {
        "G_S-PM1:PosSeq_VoltageMagnitude": "V positive@G_S", "G_S-PA2:IPHA": "I<@G_S",
        "G_S-BUS1_V1_500:ANG": "V< positive@G_S", "G_S:LINE1_IA.MAG": "I A@G_S",
        "G_S:FREQ": "f@G_S", "G_S:DFDT": "df@G_S", "G_S:FLAG": "status@G_S",
    },
    "historian export": {"[101] G_S:FREQ": "f@G_S", "[102] G_S-PM1:V": "V@G_S"},
    "frequency recorder": {"First Freq": "other", "FinalFreq": "f", "Voltage": "V", "Angle": "V<"},
    "letters": {"A.f": "f@A", "L1.Vt": "V@L1", "CA_freq": "f@CA", "Voltage_OK": "other"},
    "relay": {
        "S:V1LPM:Magnitude": "V positive@S", "S:IAWPM:Angle": "I< A@S", "S:Frequency": "f@S",
        "S:df/dt": "df@S", "Status": "status@S",
    },
    "jsis": {"VPM": "V positive", "VAA": "V< A", "VBM": "V B", "IPA": "I< positive", "Q": "Q"},
    "VA beside VM": {"VM": "V", "VA": "V<", "IM": "I", "IA": "I<"},
    "VA beside VB": {"VA": "V A", "VB": "V B", "IN": "I N", "VAB": "V AB"},
    "sequences": {"V1": "V positive", "V2": "V negative", "V0": "V zero", "I+ ang": "I< positive"},
    "numbered phases": {"V1_mag": "V A", "V2_mag": "V B", "V3_ang": "V< C", "U_L2": "V B"},
    "numbered buses": {"Vm_1": "V@1", "Va_1": "V<@1", "Vm_14": "V@14", "f_14": "f@14"},
    "colours": {"VR Magnitude": "V A", "VY Angle": "V< B", "VB Magnitude": "V C", "IB": "I C"},
    "words": {
        "VoltageMag": "V", "Phase B Current Angle": "I< B", "Voltage Phase C": "V C",
        "Voltage Phase Angle": "V<", "Zero Sequence Current": "I zero", "Power Factor": "pf",
        "Reactive Power": "Q", "Irms": "I", "Frequência": "f",
    },
    "PMU last or between": {
        "Freq_North": "f@North", "V_bus3_ang": "V<@bus3", "P_1_2": "P@1_2",
        "Voltage at Bus 2 (kV)": "V@Bus 2", "Bus A Voltage": "V@Bus A",
    },
    "units only": {"Gen1 MW": "P@Gen1", "Bus1 [kV]": "V@Bus1", "Line 3 [Mvar]": "Q@Line 3"},
    "units at the end": {"Va_kV": "V A", "Va_deg": "V< A", "Ia_A": "I A", "Ia_deg": "I< A"},
    "phases in brackets": {"Voltage (A)": "V A", "Current (A)": "I A", "Current (B)": "I B"},
    "phase for angle": {"Va_mag": "V A", "Va_phase": "V< A", "I_B": "I B", "I_B_ph": "I< B"},
    "phase for phase": {"Voltage A Phase": "V A", "Voltage A Phase Angle": "V< A"},
    "words turned round": {"N.Power.Real": "P@N", "N.Power.Reactive": "Q@N"},
    "two frequencies": {"u1/FREQ_L1_1S": "f A@u1", "u1/FREQ_L1_C37": "f A@u1"},
    "portuguese": {"VA_mod_(V)": "V A", "VA_ang_(graus)": "V< A"},
    "chinese": {"频率": "f", "A相电压幅值": "V A", "正序电流相角": "I< positive", "无功功率": "Q"},
    "bare angles": {"Voltage": "V", "Angle": "V<", "Current": "I", "Phase": "I<"},
    "one phasor": {"Mag": "V", "Angle": "V<", "Freq": "f"},
    "no signals": {
        "nominal_voltage": "other", "Frequency Error": "other", "VA_real": "other",
        "Breaker Status": "other", "Voltage [dB]": "other", "value": "unknown", "s1": "unknown",
        "Substation A": "unknown", "sample_no": "counter", "Unnamed: 0": "counter", "ID": "counter",
    },
}  # fmt: skip


def described(headings):
    for meaning in understand_all([Heading(heading) for heading in headings]):
        what = " ".join(filter(None, [_SHORT.get(meaning.quantity, meaning.kind), meaning.phase]))
        yield what + (f"@{meaning.pmu}" if meaning.pmu else "")


@pytest.mark.parametrize("spell", [str, str.upper, str.lower])
@pytest.mark.parametrize("vocabulary", FILES)
def test_the_usual_vocabularies_are_understood_in_any_letter_case(vocabulary, spell):
    found = described(map(spell, FILES[vocabulary]))
    expected = (meaning.partition("@") for meaning in FILES[vocabulary].values())
    assert list(found) == [what + at + spell(pmu) for what, at, pmu in expected]


@pytest.mark.parametrize(
    ("heading", "stated", "name", "unit", "scale"),
    [
        ("B1.Va [kV]", "", "Va", "V", 1e3),
        ("VM", "KV", "VM", "V", 1e3),
        ("V (p.u.)", "", "V", "pu", 1),
        ("V [%]", "", "V", "pu", 0.01),
        ("va_a (rad)", "", "va_a", "deg", 180 / math.pi),
        ("frequency_mhz", "", "frequency", "Hz", 1e-3),
        ("rocof_hz_s", "", "rocof", "Hz/s", 1),
        ("Q in MVAr", "", "Q", "var", 1e6),
    ],
)
def test_a_unit_gives_the_scale_and_is_no_part_of_the_name(heading, stated, name, unit, scale):
    meaning = understand(heading, stated)
    assert (meaning.name, meaning.unit, meaning.scale) == (name, unit, pytest.approx(scale))


@pytest.mark.parametrize("heading", ["freq_dev", "Frequency Deviation", "Δf", "df [mHz]", "f50_DE"])
def test_a_deviation_is_told_from_a_frequency_and_its_rate_of_change(heading):
    meaning = understand(heading)
    assert meaning.quantity == "frequency" and meaning.deviation
