"""The claims of Section V, figure by figure."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from uavmec_baselines.paper.claim import NEAR, NEGLIGIBLE, Claim, claim, falls, listed, rises, tally
from uavmec_baselines.paper.figures import (
    ANGLES_DEG,
    BOUND,
    DEADLINE_BASE,
    ELEMENTS,
    FIXED_WING,
    FigureData,
)
from uavmec_baselines.paper.readings import OURS, Reading, closest
from uavmec_baselines.paper.remark_claims import powers_at_one_price_w
from uavmec_baselines.paper.table_one import NON_OPTIMIZED, OPTIMIZED, SCHEMES, solved, total
from uavmec_gym.physics.flight import least_power_speed_mps
from uavmec_gym.physics.system import system_of


def section_claims(figures: Mapping[int, FigureData]) -> Iterator[Claim]:
    """In the paper's order."""
    yield from _vehicles(figures[3])
    yield from _tasks(figures[4])
    yield from _altitude(figures[5])
    yield from _routes(figures[6])
    yield from _schemes(figures[6])
    yield from _deadline(figures[7])
    yield from _convergence(figures[8])


def _vehicles(figure: FigureData) -> Iterator[Claim]:
    delays_s = np.array([figure.grid(scheme) for scheme in SCHEMES])
    served = np.isfinite(delays_s).sum(axis=-1)
    arrays = f"with {listed(ELEMENTS)} elements"
    yield claim(
        "Fig. 3",
        "The delay falls with the number of antennas.",
        f"Three vehicles, optimized: {listed(delays_s[0, :, 2])} s {arrays}.",
        falls(delays_s, axis=1),
    )
    yield claim(
        "Fig. 3",
        "The delay grows with the number of vehicles.",
        f"36 elements, optimized: {listed(delays_s[0, 2, :4])} s for one to four vehicles.",
        rises(delays_s),
    )
    yield claim(
        "Fig. 3",
        "The number of vehicles that can be served changes with the number of elements.",
        f"Optimized: {listed(served[0])} vehicles {arrays}.",
        rises(served[0]),
    )
    least = [OURS.least_elements(0.5, scheme) for scheme in SCHEMES]
    needs = [f"{n:g} is enough" if math.isfinite(n) else "64 are too few" for n in least]
    yield claim(
        "Fig. 3",
        "Three vehicles at 0.5 Mbit need at least 16 elements.",
        f"Optimized, {needs[0]}. Non-optimized, {needs[1]}.",
        16 in least,
        closest(16, lambda r, scheme: r.least_elements(0.5, scheme), SCHEMES, "elements"),
    )
    yield claim(
        "Fig. 3",
        "The optimized scheme serves more vehicles than the non-optimized one.",
        f"{listed(served[0])} against {listed(served[1])}.",
        served[0] > served[1],
    )


def _capacity(statement: str, elements: int, stated_mbit: float, *schemes: str) -> Claim:
    def measure(reading: Reading, scheme: str) -> float:
        return reading.capacity_mbit(elements, scheme)

    ours = {scheme: measure(OURS, scheme) for scheme in schemes}
    # For one element the paper gives a ceiling, and for the others a figure.
    low = 0 if elements == 1 else 1 - NEAR
    return claim(
        "Fig. 4",
        statement,
        ", ".join(f"{mbit:.2f} Mbit {scheme}" for scheme, mbit in ours.items()) + ".",
        any(low <= mbit / stated_mbit <= 1 + NEAR for mbit in ours.values()),
        closest(stated_mbit, measure, schemes, "Mbit"),
    )


def _tasks(figure: FigureData) -> Iterator[Claim]:
    steps = falls([figure.grid(scheme) for scheme in SCHEMES], axis=1)
    yield claim(
        "Fig. 4",
        "At any task, the delay falls with the number of antennas.",
        f"It falls in {tally(steps)} steps between feasible points.",
        steps,
    )
    yield _capacity("64 elements carry up to 1 Mbit, non-optimized.", 64, 1.0, NON_OPTIMIZED)
    yield _capacity("64 elements carry up to 1.55 Mbit, optimized.", 64, 1.55, OPTIMIZED)
    yield _capacity("36 elements carry up to 0.82 Mbit.", 36, 0.82, *SCHEMES)
    yield _capacity("Single antennas carry less than 0.2 Mbit.", 1, 0.2, *SCHEMES)
    array = system_of(solved({}).scenario).ground_arrays[0]
    side_m = array["length"][0] * array["spacing_m"]
    yield claim(
        "Fig. 4",
        "An array of 36 elements measures 0.45 m by 0.45 m at 2 GHz.",
        f"{side_m:.2f} m, with a cell of λ/2 for each element.",
        abs(side_m / 0.45 - 1) <= NEAR,
    )


def _altitude(figure: FigureData) -> Iterator[Claim]:
    energy_j, first = figure.grid(NON_OPTIMIZED), figure.names("curve")[0]
    height_m = figure.values("altitude_m", first, NON_OPTIMIZED)
    span = f"from {height_m[0]:g} to {height_m[-1]:g} m"
    by_vehicle = energy_j[[grsu == 60 for _, grsu in ANGLES_DEG]]
    by_grsu = energy_j[[vehicle == 60 for vehicle, _ in ANGLES_DEG]]
    yield claim(
        "Fig. 5",
        "The energy rises with the altitude.",
        f"{energy_j[0, 0]:.2f} to {energy_j[0, -1]:.2f} J {span}.",
        rises(energy_j),
    )
    in_order = (np.diff(by_vehicle, axis=0) > 0).all(axis=0)
    yield claim(
        "Fig. 5",
        "The energy rises as the vehicle's elevation angle falls.",
        f"At {tally(in_order)} altitudes; {listed(by_vehicle[:, -1], '.2f')} J at 60°, 45°, 30° "
        f"and {height_m[-1]:g} m.",
        in_order,
        f"It holds except at {listed(height_m[~in_order])} m, where the vehicle soon passes the "
        "UAV, so that a start farther back keeps it nearer.",
    )
    effects = [float((np.ptp(e, axis=0) / e[0]).max()) for e in (by_grsu, by_vehicle)]
    yield claim(
        "Fig. 5",
        "The GRSU's elevation angle matters less, and is negligible.",
        f"It moves the energy by {effects[0]:.2%} at most; the vehicle's by {effects[1]:.2%}.",
        [effects[0] < effects[1], effects[0] < NEGLIGIBLE],
    )
    wtec_j = figure.values("wtec_j", first, NON_OPTIMIZED)
    yield claim(
        "Fig. 5",
        "The UAV need not approach the vehicles or the GRSU.",
        f"With flight, the energy rises by {wtec_j[-1] / wtec_j[0] - 1:.2%} {span}.",
        wtec_j[-1] / wtec_j[0] - 1 < NEGLIGIBLE,
    )


def _routes(figure: FigureData) -> Iterator[Claim]:
    def of(name: str, routes: str, scheme: str = OPTIMIZED, bits: float = 1e5) -> float:
        return total(name, FIXED_WING | {"offload.routes": routes, "task.bits": bits}, scheme)

    everywhere = "local+uav+grsu"
    local_j, best_j = of("mec_j", "local"), of("mec_j", everywhere)
    limit = {r: of("max_task_bits", r) / 1e6 for r in ("local", "uav", "local+uav", everywhere)}
    yield claim(
        "Fig. 6",
        "The GRSU is not needed for small tasks, such as 0.1 Mbit.",
        f"They fit on board, for {local_j:.3g} J; but with the GRSU they cost {best_j:.2g} J.",
        math.isfinite(local_j),
    )
    table = solved({}).scenario
    formula = table.time.slot_s * np.divide(table.vehicles.cpu_hz, table.vehicles.cycles_per_bit)
    yield claim(
        "Fig. 6",
        "Local computing is limited to τ f / c.",
        f"The limit is {limit['local']:.3g} Mbit.",
        math.isclose(limit["local"] * 1e6, formula),
    )
    uav_j = [of("mec_j", "uav", scheme) for scheme in SCHEMES]
    yield claim(
        "Fig. 6",
        "Computing on the UAV alone costs more than computing locally.",
        f"At 0.1 Mbit: {uav_j[0]:.3g} J optimized and {uav_j[1]:.3g} J non-optimized, against "
        f"{local_j:.3g} J.",
        np.greater(uav_j, local_j),
        "It is true at full power. Optimized, the UAV's low weight outweighs the radio's energy.",
    )
    counts = (1, 2, 4, 8)
    on_uav = ({"offload.routes": "uav", "task.bits": 2e4, "vehicles.count": k} for k in counts)
    cpu_j = [(solved(changes).energy_j or {})["uav_computing"] for changes in on_uav]
    powers = np.diff(np.log(cpu_j)) / np.diff(np.log(counts))
    yield claim(
        "Fig. 6",
        "The UAV's computing energy grows exponentially with the number of vehicles, K.",
        f"{listed(np.divide(cpu_j, cpu_j[0]))} times as much for K = {listed(counts)}.",
        powers[-1] > (1 + NEAR) * powers[0],
        f"It grows fast, but as K to the power {powers.mean():.3g}.",
    )
    yield claim(
        "Fig. 6",
        "The vehicle and the UAV together carry more than either.",
        f"{limit['local+uav']:.2f} Mbit, against {limit['local']:.2f} and {limit['uav']:.2f}.",
        limit["local+uav"] > max(limit["local"], limit["uav"]),
    )
    large_j = of("mec_j", everywhere, bits=1e6)
    yield claim(
        "Fig. 6",
        "Demanding tasks need the GRSU, and then cost little.",
        f"It lifts the limit to {limit[everywhere]:.2f} Mbit, and 1 Mbit costs {large_j:.3g} J.",
        [limit["local+uav"] < 1 < limit[everywhere], large_j < local_j],
    )
    routes = np.array([figure.values(f"{r}_bits", "all routes") for r in ("local", "uav", "grsu")])
    feasible = np.isfinite(routes[2])
    share = (routes[2] / routes.sum(axis=0))[feasible]
    mbit, peak = figure.values("task_mbit", "all routes")[feasible], share.argmax()
    yield claim(
        "Fig. 6",
        "As the task grows, the GRSU's share tends to all of it.",
        f"{listed(share[[0, peak, -1]], '.1%')} at {listed(mbit[[0, peak, -1]])} Mbit.",
        rises(share),
        f"It holds up to {mbit[peak]:g} Mbit. Beyond, radio time grows dear and the vehicle "
        "computes more.",
    )


def _schemes(figure: FigureData) -> Iterator[Claim]:
    optimized_j, equal_j = (figure.grid(scheme) for scheme in SCHEMES)
    both = np.isfinite(equal_j)
    no_worse = optimized_j[both] <= equal_j[both] * (1 + 1e-9)
    yield claim(
        "Fig. 6",
        "The optimized schemes outperform the non-optimized ones.",
        f"They cost no more at {tally(no_worse)} points that both can serve.",
        no_worse,
    )
    saved_j = (equal_j - optimized_j)[figure.names("curve").index("all routes")]
    saved_j = saved_j[np.isfinite(saved_j)]
    yield claim(
        "Fig. 6",
        "The difference between them grows with the task.",
        f"With all routes, from {saved_j[0]:.2g} to {saved_j[-1]:.3g} J.",
        rises(saved_j),
    )
    channels = ("rank-1", "exact", "full-rank")
    energy_j = [total("mec_j", FIXED_WING | {"radio.channel": name}) for name in channels]
    rank_1_w, full_rank_w = powers_at_one_price_w()
    yield claim(
        "Fig. 6",
        "A rank-1 channel is the most energy-efficient.",
        f"At 0.5 Mbit: {listed(energy_j, '.4g')} J for rank-1, exact and full rank.",
        energy_j[0] <= min(energy_j[1:]),
        f"At one fixed multiplier, rank-1 sends with 1/{full_rank_w / rank_1_w:.3g} of full "
        "rank's power. But its rate is lower at every power, so its optimum cannot cost less.",
    )


def _deadline(figure: FigureData) -> Iterator[Claim]:
    deadline_s = figure.values("deadline_s", figure.names("curve")[0])
    fits = [
        np.corrcoef(deadline_s[np.isfinite(line)], line[np.isfinite(line)])[0, 1] ** 2
        for line in figure.grid()
    ]
    yield claim(
        "Fig. 7",
        "The energy grows linearly with the deadline.",
        f"With flight, a straight line explains at least {min(fits):.2%} of each curve's variance.",
        [*rises(figure.grid()), min(fits) > 1 - NEGLIGIBLE],
    )

    def along(name: str, key: str, values: tuple[float, ...], elements: int = 36) -> list[float]:
        base = DEADLINE_BASE | {"arrays.elements": elements}
        return [total(name, base | {key: value}) for value in values]

    speeds_mps = (10, 20, 30, 40)
    wtec_j, mec_j = (along(name, "uav.speed_mps", speeds_mps) for name in ("wtec_j", "mec_j"))
    cheapest_mps = least_power_speed_mps(system_of(solved(DEADLINE_BASE).scenario).uav)
    yield claim(
        "Fig. 7",
        "The energy rises with the UAV's speed.",
        f"{listed(wtec_j)} J at {listed(speeds_mps)} m/s.",
        rises(wtec_j),
        f"It holds from about {cheapest_mps:.0f} m/s, where the wing needs least power, and "
        f"without flight ({listed(mec_j, '.2g')} J).",
    )
    weights = (0.1, 0.2, 0.4)
    wtec_j = along("wtec_j", "uav.energy_weight", weights)
    yield claim(
        "Fig. 7",
        "The energy rises with the UAV's weight.",
        f"{listed(wtec_j)} J at the weights {listed(weights)}.",
        rises(wtec_j),
    )
    ratios = (0.8, 3.0)
    wtec_j, mec_j = (along(name, "task.output_ratio", ratios) for name in ("wtec_j", "mec_j"))
    yield claim(
        "Fig. 7",
        "The output ratio ξ has a negligible effect.",
        f"From 0.8 to 3 it adds {wtec_j[1] / wtec_j[0] - 1:.2%} with flight, though the rest "
        f"grows {mec_j[1] / mec_j[0]:.1f} times.",
        wtec_j[1] / wtec_j[0] - 1 < NEGLIGIBLE,
    )
    single_j = along("wtec_j", "task.output_ratio", ratios, elements=1)
    yield claim(
        "Fig. 7",
        "With single antennas its effect is not negligible.",
        f"Joules at 0.8 and at 3: {listed(single_j)}.",
        single_j[1] / single_j[0] - 1 > NEGLIGIBLE,
    )


def _convergence(figure: FigureData) -> Iterator[Claim]:
    stops, nearly, at_seven = [], [], []
    for curve in figure.names("curve"):
        bound_j, final_j, flight_j = (
            figure.values(name, curve, BOUND) for name in ("mec_j", "final_mec_j", "flight_j")
        )
        stops.append(len(bound_j))
        nearly.append(int(np.argmax(bound_j >= (1 - NEGLIGIBLE) * final_j)) + 1)
        at_seven.append(((final_j - bound_j) / (final_j + flight_j))[6])
    yield claim(
        "Fig. 8",
        "Algorithm 1 nearly converges after about 7 iterations.",
        f"The bound is within 1% after {min(nearly)} to {max(nearly)} iterations, and ε is met "
        f"after {min(stops)} to {max(stops)}.",
        np.less_equal(nearly, 10),
        "Drawn with flight, which no iteration changes, the bound of iteration 7 is already "
        f"within {max(at_seven):.1%} of the optimum.",
    )
    yield claim(
        "Fig. 8",
        "That count does not depend on the task or the number of antennas.",
        f"{listed(stops)} iterations for the four curves.",
        max(stops) <= 1.25 * min(stops),
    )
