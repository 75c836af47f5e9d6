"""`uavmec scenario --latex`."""

import pytest

from uavmec_gym import load_scenario
from uavmec_gym.report.parameters import parameters_latex
from uavmec_gym.scenario import BUILT_IN


def values_of(name, changes=None):
    rows = [row.split(" & ") for row in parameters_latex(load_scenario(name, changes)).splitlines()]
    return {row[0]: row[2].removesuffix(r" \\") for row in rows if len(row) == 3}


def test_the_papers_table_has_the_units_that_the_paper_prints():
    values = values_of("paper")
    assert values["Maximum uplink power"] == "$35$ dBm"
    assert values["Noise density"] == "$-130$ dBm/Hz"
    assert values["Channel gain at 1 m"] == "$-50$ dB"
    assert values["Vehicle CPU capacitance"] == "$10^{-27}$"
    assert values["Antennas of a UAV"] == "$36$"


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_table_has_only_what_its_scenario_uses(name):
    scenario, values = load_scenario(name), values_of(name)
    assert ("Blade profile power" in values) == (scenario.uav.airframe == "rotary")
    assert ("UAV separation" in values) == (scenario.uav.count > 1)
    assert ("Non-LoS loss (dB)" in values) == bool(scenario.radio.blockage)


def test_lists_ranges_and_names_are_printed_as_given():
    changes = {"vehicles.cpu_hz": [1e9, 2.5e9, 1e9], "arrays.uav.rows": 2, "name": "50% _&"}
    values = values_of("highway", changes | {"traffic.speed_mps": [5, 9]})
    assert values["Vehicle CPU"] == "$1$, $2.5$, $1$ GHz"
    assert values["Group speed"] == "$5$ to $9$ m/s"
    assert values["Antennas of a UAV"] == "$12$"
    assert r"(50\% \_\&)" in parameters_latex(load_scenario("highway", changes))
