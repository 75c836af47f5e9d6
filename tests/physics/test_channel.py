"""The fast channel against eqs. (1)-(12) written out, with a full SVD."""

import math

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from uavmec_gym import load_scenario
from uavmec_gym.physics.channel import END, RAY
from uavmec_gym.physics.flight import FLIGHT
from uavmec_gym.physics.lanes import filled, read
from uavmec_gym.physics.rates import least_power_w, rate_bps
from uavmec_gym.physics.series import log_1p
from uavmec_gym.physics.spectrum import squared_singular_values, workspace
from uavmec_gym.physics.system import path_gains, system_of

RATE_BOUND = 1e-6
ANGLES = ("slant_rad", "downtilt_rad", "bearing_rad")


def elements_m(scenario, node):
    rows, columns = (scenario.arrays.of(node, key) for key in ("rows", "columns"))
    spacing_m = scenario.arrays.of(node, "spacing_wavelengths") * scenario.radio.wavelength_m
    local_m = [
        ((2 * m - rows - 1) * spacing_m / 2, (2 * n - columns - 1) * spacing_m / 2, 0)
        for m in range(1, rows + 1)
        for n in range(1, columns + 1)
    ]
    rotation = Rotation.from_euler("XYZ", [scenario.arrays.of(node, key) for key in ANGLES])
    return rotation.apply(local_m)


def literal_gains(scenario, offset_m, drift_mps):
    radio = scenario.radio
    rays_m = offset_m + elements_m(scenario, "uav")[:, None] - elements_m(scenario, "vehicle")
    length_m = np.linalg.norm(rays_m, axis=-1)
    doppler_hz = rays_m @ drift_mps / (radio.wavelength_m * length_m)
    turns = doppler_hz * radio.doppler_time_s + length_m / radio.wavelength_m
    path_gain = radio.reference_gain * np.linalg.norm(offset_m) ** -radio.path_loss_exponent
    return np.linalg.svd(math.sqrt(path_gain) * np.exp(2j * np.pi * turns), compute_uv=False) ** 2


def all_gains(system, offsets_m, drifts_mps, out):
    ends = np.zeros(len(system.links), END)
    ends["position_m"], ends["velocity_mps"], ends["fading"] = np.negative(offsets_m), drifts_mps, 1
    path_gains(system, np.zeros((1, 1), FLIGHT), ends[None], np.empty(len(ends), RAY), out[None])
    return out


def fast_gains(scenario, offset_m, drift_mps, out=None):
    system = system_of(scenario)
    out = np.zeros(system.gains_shape[1]) if out is None else out
    return all_gains(system._replace(links=system.links[:1]), offset_m, drift_mps, out[None])[0]


@given(st.integers(0, 2**32))
def test_a_link_is_the_same_to_the_last_bit_whichever_links_share_its_instructions(seed):
    rng, scenario = np.random.default_rng(seed), load_scenario("paper", {"vehicles.count": 5})
    offsets_m = rng.normal(size=(6, 3)) * 10 ** rng.uniform(-0.3, 3, (6, 1))
    drifts_mps, system = 15 * rng.normal(size=(6, 3)), system_of(scenario)
    together = all_gains(system, offsets_m, drifts_mps, np.zeros(system.gains_shape))
    for k in range(5):
        np.testing.assert_array_equal(
            together[k], fast_gains(scenario, offsets_m[k], drifts_mps[k])
        )


@given(st.lists(st.floats(0, 1e250), min_size=4, max_size=4))
def test_the_logarithm_is_the_librarys(values):
    found = logarithms(np.array(values))
    np.testing.assert_allclose(found, np.log1p(values), rtol=1e-15, atol=1e-320)


@numba.njit
def logarithms(values):
    return log_1p(read(values))


@numba.njit
def first_lanes_values(work, shapes, allowed):
    return squared_singular_values(work, (read(shapes[0]), read(shapes[1])), filled(allowed))[0]


def worst_rate_error(scenario, offset_m, drift_mps):
    """Over both directions, from full power down to a millionth of it."""
    vehicle = system_of(scenario).services[0]
    snr = np.outer(vehicle["max_power_w"] * vehicle["snr_per_w"], np.logspace(-6, 0, 13)).ravel()
    fast, full = (
        np.log1p(np.outer(snr, gains(scenario, offset_m, drift_mps))).sum(axis=1)
        for gains in (fast_gains, literal_gains)
    )
    return np.abs(fast / full - 1).max()


def random_link(rng, longest_side=10):
    def log_uniform(low, high):
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    overrides = {
        "vehicles.count": 1,
        "radio.wavelength_m": log_uniform(0.003, 0.5),
        "radio.doppler_time_s": rng.choice([0, 1e-3, 1, 1]),
        "radio.reference_gain": log_uniform(1e-8, 1e-2),
        "radio.path_loss_exponent": rng.uniform(2, 3.5),
    }
    for node in ("vehicle", "uav"):
        overrides[f"arrays.{node}.rows"] = rng.integers(1, longest_side + 1)
        overrides[f"arrays.{node}.columns"] = rng.integers(1, longest_side + 1)
        spacing = rng.choice([0.5, log_uniform(0.05, 30)])
        overrides[f"arrays.{node}.spacing_wavelengths"] = spacing
        for key in ANGLES:
            overrides[f"arrays.{node}.{key}"] = rng.choice([0, np.pi / 2, *rng.uniform(-3, 3, 3)])
    direction = np.eye(3)[rng.integers(3)] if rng.random() < 0.2 else rng.normal(size=3)
    offset_m = direction / np.linalg.norm(direction) * log_uniform(1, 3000)
    return load_scenario("paper", overrides), offset_m, rng.normal(size=3) * rng.choice([0, 3, 30])


@settings(max_examples=600)
@given(st.integers(0, 2**32))
def test_rate_is_within_the_bound_for_any_geometry(seed):
    assert worst_rate_error(*random_link(np.random.default_rng(seed))) < RATE_BOUND


@pytest.mark.parametrize("range_m", [1, 4, 20, 300])
@pytest.mark.parametrize(("wavelength_m", "spacing"), [(0.15, 0.5), (0.005, 0.5), (0.005, 8)])
def test_rate_is_within_the_bound_at_256_elements(range_m, wavelength_m, spacing):
    overrides = {
        "arrays.elements": 256,
        "arrays.spacing_wavelengths": spacing,
        "radio.wavelength_m": wavelength_m,
    }
    offset_m = range_m * np.array([0.36, -0.48, 0.8])
    error = worst_rate_error(load_scenario("paper", overrides), offset_m, np.array([20.0, 5, -2]))
    assert error < RATE_BOUND


def test_arrays_at_the_rayleigh_spacing_have_equal_singular_values():
    range_m, wavelength_m, side = 200.0, 0.005, 4
    overrides = {f"arrays.{key}": 0 for key in ANGLES} | {
        "arrays.elements": side**2,
        "arrays.spacing_wavelengths": math.sqrt(range_m / (wavelength_m * side)),
        "radio.wavelength_m": wavelength_m,
    }
    gains = fast_gains(load_scenario("paper", overrides), np.array([0, 0, range_m]), np.zeros(3))
    np.testing.assert_allclose(gains, 1e-5 / range_m**2 * side**2, rtol=2e-3)


def test_a_reused_buffer_keeps_nothing_of_a_richer_channel():
    scenario, drift_mps = load_scenario("paper"), np.array([5.0, 0, 0])
    near = fast_gains(scenario, np.array([0.0, 0, 2]), drift_mps)
    far = fast_gains(scenario, np.array([900.0, 0, 20]), drift_mps)
    assert np.count_nonzero(near) > np.count_nonzero(far)
    np.testing.assert_array_equal(
        fast_gains(scenario, np.array([900.0, 0, 20]), drift_mps, near), far
    )


@pytest.mark.parametrize(("channel", "modes"), [("rank-1", 1), ("full-rank", 36)])
def test_the_bounds_share_the_exact_total_gain_equally(channel, modes):
    link = np.array([5.0, 1, 10]), np.array([3.0, 0, 1])
    gains = fast_gains(load_scenario("paper", {"radio.channel": channel}), *link)
    total = literal_gains(load_scenario("paper"), *link).sum()
    np.testing.assert_allclose(gains, [total / modes] * modes + [0] * (36 - modes), rtol=1e-12)


@given(
    st.integers(0, 2**32), st.integers(1, 60), st.integers(1, 60), st.sampled_from([0, 1e-12, 1e-6])
)
def test_singular_values_lose_no_more_than_is_allowed(seed, rows, columns, allowed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(rows, columns)) + 1j * rng.normal(size=(rows, columns))
    matrix *= rng.uniform(0.05, 1) ** np.arange(columns)
    expected = np.linalg.svd(matrix, compute_uv=False) ** 2
    work, shapes = np.zeros_like(workspace(rows, columns)), np.zeros((2, 4))
    work["re"][:rows, :columns, 0], work["im"][:rows, :columns, 0] = matrix.real, matrix.imag
    shapes[:, 0] = matrix.shape
    found = first_lanes_values(work, shapes, float(allowed))
    assert np.abs(found - expected).sum() <= (allowed + 1e-9) * expected.sum()


@given(st.floats(1e-9, 1), st.floats(1, 2000))
def test_least_power_inverts_the_rate(share, range_m):
    scenario = load_scenario("paper")
    vehicle = system_of(scenario).services[0]
    gains = fast_gains(scenario, np.array([0, 0, range_m]), np.zeros(3))
    power_w = share * vehicle["max_power_w"][0]
    wanted_bps = 5e6 * np.log1p(power_w * gains / (5e6 * 1e-16 * 36)).sum() / math.log(2)
    links = np.tile(gains, (4, 1))
    assert rate_bps(vehicle, 0, links, power_w) == pytest.approx(wanted_bps, rel=1e-12)
    assert least_power_w(vehicle, 0, links, wanted_bps) == pytest.approx(power_w, rel=1e-9)
