"""A scenario's parameters by the names that papers print: on an axis, and as a LaTeX table."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from uavmec_gym.physics.system import system_of
from uavmec_gym.report.typesetting import escape_latex
from uavmec_gym.scenario import Scenario
from uavmec_gym.scenario.changes import idle_keys
from uavmec_gym.scenario.loading import leaves

# Each unit of the table, with the unit that a scenario holds and the value from that.
_UNITS: dict[str, tuple[str, Callable[[float], float]]] = {
    "GHz": ("Hz", lambda hz: hz / 1e9),
    "MHz": ("Hz", lambda hz: hz / 1e6),
    "Mbit": ("bit", lambda bits: bits / 1e6),
    "J/Mbit": ("J/bit", lambda price: price * 1e6),
    "J/Mbit/s": ("J/bit/s", lambda price: price * 1e6),
    "dBm": ("W", lambda watts: 10 * math.log10(watts) + 30),
    "dBm/Hz": ("W/Hz", lambda density: 10 * math.log10(density) + 30),
    "dB": ("linear", lambda gain: 10 * math.log10(gain)),
    "deg": ("rad", math.degrees),
    r"\%": ("share", lambda share: 100 * share),
    "m/s$^2$": ("m/s²", float),
}
# Key, name, symbol in docs/model.md, and unit. A row with ? is left out if it is 0 or false.
_ROWS = r"""
time.slots | Number of time slots | N |
time.slot_s | Slot length | \tau | s
vehicles.count | Number of vehicles | K |
uav.count | Number of UAVs | U |
grsu.count | Number of GRSUs | |
traffic.file | Traffic trace | |
traffic.model | Traffic model | |
traffic.groups | Vehicle groups | |
traffic.speed_mps | Group speed | | m/s
traffic.spread_m | Vehicle spread | | m
vehicles.speed_mps | Vehicle speed | | m/s
vehicles.heading_rad | Vehicle heading | | deg
grsu.ahead_m | GRSU along the road | | m
grsu.aside_m? | GRSU beside the road | | m
grsu.elevation_rad | Elevation from the GRSU | | deg
task.bits | Mean task size | b_k | Mbit
task.spread? | Task spread by vehicle | | \%
task.jitter? | Task spread by slot | | \%
task.burst_share? | Slots in a burst | | \%
task.burst_factor | Burst factor | |
task.output_ratio | Output ratio | \xi_k |
task.deadline_slots | Deadline in slots | D |
offload.whole_tasks? | Binary offloading | |
task.miss_price_j_per_bit | Price of missed bits | \pi_\mathrm{m} | J/Mbit
task.latency_price_j_per_s? | Price of latency | \pi_\mathrm{l} | J/s
task.wait_price_j_per_bit_s? | Price of waiting | \pi_\mathrm{w} | J/Mbit/s
vehicles.cpu_hz | Vehicle CPU | f_k | GHz
uav.cpu_hz | UAV CPU | f_\mathrm{U} | GHz
vehicles.cycles_per_bit | Vehicle cycles per bit | c_k |
uav.cycles_per_bit | UAV cycles per bit | c_\mathrm{U} |
vehicles.capacitance | Vehicle CPU capacitance | \kappa_k |
uav.capacitance | UAV CPU capacitance | \kappa_\mathrm{U} |
vehicles.energy_weight | Vehicle energy weight | w_k |
uav.energy_weight | UAV energy weight | w_\mathrm{U} |
vehicles.max_power_w | Maximum uplink power | \bar p_1 | dBm
uav.relay_power_w | Maximum relay power | \bar p_2 | dBm
uav.uav_result_power_w | Maximum power, UAV results | \bar p_4 | dBm
uav.grsu_result_power_w | Maximum power, GRSU results | \bar p_5 | dBm
arrays.vehicle | Antennas of a vehicle | L |
arrays.uav | Antennas of a UAV | L |
arrays.grsu | Antennas of a GRSU | L |
arrays.spacing_wavelengths | Antenna spacing | \delta/\lambda |
radio.wavelength_m | Wavelength | \lambda | m
radio.bandwidth_hz | Bandwidth | B | MHz
radio.noise_w_per_hz | Noise density | N_0 | dBm/Hz
radio.reference_gain | Channel gain at 1 m | \beta_0 | dB
radio.path_loss_exponent | Path-loss exponent | \alpha |
radio.doppler_time_s | Doppler time | T_\mathrm{D} | s
radio.los_a | LoS constant | a |
radio.los_b | LoS constant | b |
radio.clear_loss_db | LoS loss (dB) | \eta_0 |
radio.blocked_loss_db | Non-LoS loss (dB) | \eta_1 |
radio.rician_k | Rician factor (linear) | |
uav.airframe | Airframe | |
uav.turning_energy? | Turns cost energy | |
uav.altitude_m | Initial altitude | | m
uav.min_altitude_m | Minimum altitude | | m
uav.max_altitude_m | Maximum altitude | | m
uav.speed_mps | Initial speed | | m/s
uav.max_speed_mps | Maximum speed | | m/s
uav.max_acceleration_mps2 | Maximum acceleration | | m/s$^2$
uav.min_separation_m | UAV separation | d_0 | m
rotary.blade_power_w | Blade profile power | P_0 | W
rotary.induced_power_w | Induced power | P_1 | W
rotary.climb_j_per_m | Climbing energy | P_2 | J/m
rotary.tip_speed_mps | Blade tip speed | v_\mathrm{tip} | m/s
rotary.induced_speed_mps | Induced velocity | v_0 | m/s
fixed_wing.drag_kg_per_m | Drag constant | c_1 | kg/m
fixed_wing.lift_w_mps | Lift constant | c_2 | W m/s
fixed_wing.climb_j_per_m | Climbing energy | c_3 | J/m
"""
_CELLS = [[cell.strip() for cell in row.split("|")] for row in _ROWS.strip().splitlines()]
_RANGES = ("traffic.speed_mps", "grsu.ahead_m", "grsu.aside_m")
_MOST_LISTED = 3


def setting_label(key: str) -> str:
    """Such as "Bandwidth (Hz)", with the unit that a scenario holds. Without a row, the key."""
    for marked, name, _, printed in _CELLS:
        if marked.removesuffix("?") == key:
            unit = _UNITS[printed][0] if printed in _UNITS else printed
            return f"{name} ({unit})" if unit else name
    return key


def parameters_latex(scenario: Scenario) -> str:
    """The main parameters that this scenario uses, in the units that papers print."""
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs}. The table fits one column of IEEEtran.",
            r"\begin{table}[!t]",
            r"\centering\footnotesize",
            rf"\caption{{Simulation settings ({escape_latex(scenario.name)})}}",
            r"\begin{tabular}{lll}",
            *(r"\toprule", r"Parameter & Symbol & Value \\", r"\midrule"),
            *_rows(scenario),
            *(r"\bottomrule", r"\end{tabular}", r"\end{table}", ""),
        ]
    )


def _values(scenario: Scenario) -> dict[str, Any]:
    """The settings, with what follows from them in place of those that are unset."""
    values, system = dict(leaves(scenario.model_dump())), system_of(scenario)
    values |= {f"rotary.{part}_power_w": system.uav[f"{part}_w"] for part in ("blade", "induced")}
    if blockage := scenario.radio.blockage:
        values |= {f"radio.{key}": value for key, value in blockage._asdict().items()}
    ground, vehicles = system.ground_arrays["elements"], scenario.vehicles.count
    values["arrays.vehicle"], values["arrays.grsu"] = ground[:vehicles], ground[vehicles]
    values["arrays.uav"] = system.uav_arrays["elements"][0]
    if scenario.traffic.file is not None:
        values["traffic.file"] = Path(scenario.traffic.file).name
    return values


def _rows(scenario: Scenario) -> Iterator[str]:
    values = _values(scenario)
    for marked, name, symbol, unit in _CELLS:
        value = values[key := marked.removesuffix("?")]
        if value is None or idle_keys(scenario, [key]) or (key != marked and not np.any(value)):
            continue
        if isinstance(value, str | bool):
            text = "yes" if value is True else escape_latex(str(value))
        else:
            numbers = list(map(_UNITS[unit][1] if unit in _UNITS else float, np.ravel(value)))
            ends = dict.fromkeys(map(_number, (min(numbers), max(numbers))))
            spanned = len(ends) == 1 or key in _RANGES or len(numbers) > _MOST_LISTED
            text = (" to ".join(ends) if spanned else ", ".join(map(_number, numbers))) + f" {unit}"
        yield rf"{name} & {f'${symbol}$' * bool(symbol)} & {text.strip()} \\"


def _number(value: float) -> str:
    digits, _, power = f"{value + 0.0:.4g}".partition("e")
    factor = "" if digits == "1" else rf"{digits} \times "
    return f"${factor}10^{{{int(power)}}}$" if power else f"${digits}$"
