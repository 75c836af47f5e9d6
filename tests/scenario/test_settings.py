import copy
import math
import pickle
import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from uavmec_gym import ScenarioError, UavMecEnv, load_scenario
from uavmec_gym.scenario import BUILT_IN, scenario_toml
from uavmec_gym.scenario.loading import setting_keys

DBM_35 = 10**0.5
# Each symbol of Table I: its key, and its printed value in SI units. None: given by a formula.
TABLE_I = {
    "K": ("vehicles.count", 3),
    "w_k": ("vehicles.energy_weight", 1),
    "w_U": ("uav.energy_weight", 0.1),
    "c_1": ("fixed_wing.drag_kg_per_m", 9.26e-4),
    "c_2": ("fixed_wing.lift_w_mps", 2250),
    "c_3": ("fixed_wing.climb_j_per_m", 3.33),
    "v_tip": ("rotary.tip_speed_mps", 120),
    "v_0": ("rotary.induced_speed_mps", 4.3),
    "d_r": ("rotary.drag_ratio", 0.6),
    "s": ("rotary.solidity", 0.05),
    "ρ": ("rotary.air_density_kg_m3", 1.225),
    "G": ("rotary.disc_area_m2", 0.503),
    "P_0": ("rotary.blade_power_w", None),
    "P_1": ("rotary.induced_power_w", None),
    "P_2": ("rotary.climb_j_per_m", 11.46),
    "T_U / τ": ("time.slots", 40),
    "τ": ("time.slot_s", 0.2),
    "f_k,max": ("vehicles.cpu_hz", 1e9),
    "f_U,max": ("uav.cpu_hz", 3e9),
    "c_k": ("vehicles.cycles_per_bit", 1e3),
    "c_U": ("uav.cycles_per_bit", 1e3),
    "κ_k": ("vehicles.capacitance", 1e-27),
    "κ_U": ("uav.capacitance", 1e-27),
    "ξ_k": ("task.output_ratio", 0.8),
    "h_U": ("uav.altitude_m", 10),
    "θ_k": ("vehicles.elevation_rad", None),
    "θ_R": ("grsu.elevation_rad", math.pi / 3),
    "β_x": ("arrays.slant_rad", math.pi / 3),
    "β_y": ("arrays.downtilt_rad", math.pi / 4),
    "β_z": ("arrays.bearing_rad", math.pi / 3),
    "v_k": ("vehicles.speed_mps", 60 / 3.6),
    "γ_k": ("vehicles.heading_rad", math.pi / 3),
    "v_U": ("uav.speed_mps", 10),
    "γ_U,xy": ("uav.heading_rad", math.pi / 3),
    "γ_U,z": ("uav.climb_angle_rad", math.pi / 9),
    "λ": ("radio.wavelength_m", 0.15),
    "α": ("radio.path_loss_exponent", 2),
    "B": ("radio.bandwidth_hz", 5e6),
    "β_0": ("radio.reference_gain", 1e-5),
    "N_0": ("radio.noise_w_per_hz", 1e-16),
    "P_k,max^off": ("vehicles.max_power_w", DBM_35),
    "P_k,U,max^off": ("uav.relay_power_w", DBM_35),
    "P_k,U,max^dow": ("uav.uav_result_power_w", DBM_35),
    "P_k,R,max^dow": ("uav.grsu_result_power_w", DBM_35),
    "L": ("arrays.elements", 36),
    "L_k": ("arrays.vehicle.rows", None),
    "L_U": ("arrays.uav.columns", None),
    "L_R": ("arrays.grsu.rows", None),
    "δ": ("arrays.spacing_wavelengths", 0.5),
    "δ_k": ("arrays.vehicle.spacing_wavelengths", None),
    "δ_U": ("arrays.uav.spacing_wavelengths", None),
    "δ_R": ("arrays.grsu.spacing_wavelengths", None),
}
PER_VEHICLE = [
    *(key for key in setting_keys() if re.match(r"vehicles\.(?!count)|arrays\.vehicle\.", key)),
    *("task.bits", "task.output_ratio"),
    *("uav.relay_power_w", "uav.uav_result_power_w", "uav.grsu_result_power_w"),
]
FREE_TEXT = ("name", "description", "traffic.file")


def value_of(scenario, key):
    for part in key.split("."):
        scenario = getattr(scenario, part)
    return scenario


def first_step(changes):
    env = UavMecEnv("paper", "split", overrides={"reward.scale_j": 1, "task.jitter": 0} | changes)
    env.reset(seed=0)
    observation, _, _, _, info = env.step([0.0] * env.action_space.shape[0])
    return observation.tolist(), info, env.view.last_allocation.tobytes()


@pytest.mark.parametrize(("key", "printed"), TABLE_I.values(), ids=TABLE_I)
def test_each_symbol_of_table_i_has_a_key_with_its_value_that_reaches_the_model(key, printed):
    default = value_of(load_scenario("paper"), key)
    assert default == (None if printed is None else pytest.approx(printed, rel=1e-12, abs=0))
    # Overloaded, so that every limit on power binds.
    base = {"task.bits": 3e6, "uav.airframe": "fixed" if key.startswith("fixed") else "rotary"}
    other = {"vehicles.count": 2, "arrays.elements": 25}.get(key, 0.7 * (printed or 0) or 2)
    assert first_step(base | {key: other}) != first_step(base)


@pytest.mark.parametrize("key", PER_VEHICLE)
def test_a_per_vehicle_key_takes_one_value_or_a_list_of_the_right_length(key):
    value = value_of(load_scenario("paper"), key) or 1
    assert first_step({key: [value] * 3}) == first_step({key: value})
    for count in (0, 2, 4):
        with pytest.raises(ScenarioError, match=rf"{key} has {count} values.*count is 3"):
            load_scenario("paper", {key: [value] * count})
    with pytest.raises(ScenarioError, match=key):
        load_scenario("paper", {key: [value, math.nan, value]})


@pytest.mark.parametrize("key", setting_keys())
def test_a_value_that_no_key_takes_is_refused_by_the_keys_name(key):
    is_switch = isinstance(value_of(load_scenario("paper"), key), bool)
    wrong = [math.nan, math.inf, -1e30, 2 if is_switch else True, {"value": 1}, 1j]
    wrong += [[[1, 2, 3]] if key in ("uav.starts_m", "grsu.positions_m") else [[1, 2]]]
    if key not in FREE_TEXT:
        wrong += ["", 1e30]
    if key not in FREE_TEXT and not key.startswith(("traffic.columns", "traffic.classes")):
        wrong += ["much", "3 parsecs", 10**400]
    for value in wrong:
        with pytest.raises(ScenarioError, match=rf"^{re.escape(key)}: "):
            load_scenario("paper", {key: value})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"task.bits": -1}, "task.bits: must be from 0 to"),
        ({"task.bits": None}, "task.bits: expected a number"),
        ({"time.slots": 2.5}, "time.slots: must be a whole number"),
        ({"arrays.elements": 30}, "arrays.elements: 30 is not a square; use 25 or 36"),
        ({"arrays.elements": 65**2}, "arrays.elements: .* to 4096"),
        ({"vehicles.count": 1001}, "vehicles.count: .* to 1000"),
        ({"time.slots": 100_001}, "time.slots: .* to 100000"),
        ({"vehicles.count": 21, "time.slots": 100_000}, "vehicles.count × time.slots"),
        ({"arrays.uav.rows": 4096}, "arrays.uav.rows × arrays.uav.columns"),
        ({"arrays.vehicle.rows": [1, 1, 700]}, "arrays.vehicle.rows × arrays.vehicle.columns"),
        ({"uav.min_altitude_m": 50, "uav.max_altitude_m": 40}, "uav.min_altitude_m is above"),
        ({"uav.airframe": "fixed", "uav.speed_mps": 3}, "raise uav.speed_mps"),
        ({"uav.airframe": "quad"}, "uav.airframe: .*'rotary' or 'fixed'"),
        ({"uav.start_m": [1, 2, 3]}, r"uav.start_m: expected \[x, y\]"),
        ({"uav.heading_rad": 90}, "uav.heading_rad: .*deg"),
        ({"grsu.ahead_m": [5, 1]}, r"grsu.ahead_m: .*\[least, most\]"),
        ({"offload.routes": []}, "offload.routes: expected one or more"),
        ({"offload.routes": "locl"}, "offload.routes: .*did you mean 'local'"),
        ({"radio.noise_w_per_hz": -130}, "radio.noise_w_per_hz: .*dBm/Hz"),
        ({"radio.reference_gain": -50}, "radio.reference_gain: .*dB"),
        ({"uav.altitude": 5}, "did you mean 'uav.altitude_m'"),
        ({"version": 2}, "version: .*upgrade"),
        ({"task.bits": -1, "time.slots": 0}, "time.slots: .*; task.bits: "),
    ],
)
def test_an_error_names_the_key_and_the_cure(changes, message):
    with pytest.raises(ScenarioError, match=message):
        load_scenario("paper", changes)


def test_the_largest_stated_sizes_are_accepted():
    sizes = {"vehicles.count": 1000, "time.slots": 2000, "arrays.elements": 4096}
    assert load_scenario("highway", sizes).arrays.of("grsu", "rows") == 64


def test_a_scenario_is_frozen_and_equal_ones_hash_alike():
    scenario = load_scenario("urban")
    with pytest.raises(ValidationError, match="frozen"):
        scenario.task.bits = 1
    assert len({scenario, load_scenario(scenario.model_dump(mode="json"))}) == 1


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_printed_scenario_loads_back_the_same(name, tmp_path):
    path = tmp_path / "printed.toml"
    path.write_text(scenario_toml(load_scenario(name)), encoding="utf-8")
    assert load_scenario(path) == load_scenario(name)


def test_the_printed_scenario_shows_every_key_under_a_comment():
    table, shown = "", []
    lines = scenario_toml(load_scenario("paper")).splitlines()
    for above, line in zip(["", *lines], lines, strict=False):
        if header := re.fullmatch(r"\[(.+)]", line):
            table = f"{header[1]}."
        elif setting := re.fullmatch(r"(\w+) = .+|# (\w+) =", line):
            shown.append(table + (setting[1] or setting[2]))
            assert re.fullmatch(r"# .*\.", above), line
    assert sorted(shown) == sorted(setting_keys())


@given(st.text(), st.floats(0, 1e12), st.none() | st.integers(1, 9) | st.just('"a" # b'))
def test_any_text_and_number_survive_printing(text, bits, column):
    changes = {"description": text, "task.bits": bits, "traffic.columns.x": column}
    scenario = load_scenario("urban", changes)
    assert load_scenario(tomllib.loads(scenario_toml(scenario))) == scenario


def test_a_changed_copy_does_not_keep_the_hash_of_its_original():
    scenario, other = load_scenario("highway"), load_scenario("highway", {"time.slots": 7})
    known = {scenario: "highway", other: "short"}
    assert known[scenario.model_copy(update={"time": other.time})] == "short"
    assert known[copy.deepcopy(scenario)] == "highway"
    assert b"_hash" not in pickle.dumps(scenario)
