"""A policy's look and a setting's name are the same wherever they are shown."""

import pytest

from uavmec_gym.report import canvas
from uavmec_gym.report.parameters import setting_label


def test_a_baseline_keeps_its_look_whoever_else_is_drawn():
    few = canvas.styles(["mine", "mpc"])
    many = canvas.styles(["mine", "planner", *"abcdef", "oracle", "mpc"], ["planner"])
    assert few == {name: many[name] for name in few}
    assert len({(look["color"], look["marker"]) for look in many.values()}) == len(many)


@pytest.mark.parametrize(
    ("key", "label"),
    [
        ("radio.bandwidth_hz", "Bandwidth (Hz)"),
        ("vehicles.max_power_w", "Maximum uplink power (W)"),
        ("task.latency_price_j_per_s", "Price of latency (J/s)"),
        ("vehicles.count", "Number of vehicles"),
        ("traffic.block_m", "traffic.block_m"),
    ],
)
def test_an_axis_has_the_unit_that_its_values_are_in(key, label):
    assert setting_label(key) == label
