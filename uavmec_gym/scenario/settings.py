"""Every setting of a scenario, in SI units. The defaults are the paper's Table I."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, field_validator, model_validator

from uavmec_gym.errors import suggest
from uavmec_gym.scenario.fields import (
    ANY_ANGLE,
    CHOICE,
    Interval,
    PerVehicle,
    PerVehicleCheck,
    Section,
    interval,
    point,
    quantities,
    quantity,
    whole,
    wholes,
)
from uavmec_gym.scenario.radio_settings import Radio
from uavmec_gym.scenario.traffic_settings import Traffic

FORMAT_VERSION = 1
MAX_ELEMENTS = 4096
MAX_VEHICLES = 1000
MAX_UAVS = MAX_GRSUS = 32
MAX_SLOTS = 100_000
MAX_VEHICLE_SLOTS = 2_000_000
MAX_ASSOCIATION_COSTS = 4_000_000

Route = Literal["local", "uav", "grsu"]
ROUTES: tuple[Route, ...] = get_args(Route)

_35_DBM = 10**3.5 / 1000
_POWER = ("power", 1e-9, 1e6)
_ELEVATION = ("angle", 1e-4, math.pi - 1e-4)
_SPACING = ("number", 1e-3, 1e3)
_CPU_HZ = ("frequency", 1, 1e15)
_CYCLES = ("number", 1e-3, 1e9)
_CAPACITANCE = ("number", 1e-40, 1e-10)
_WEIGHT = ("number", 0, 1e6)

Angle = Annotated[float, quantity(*ANY_ANGLE)]
Point = Annotated[tuple[float, float], point()]
Coefficient = Annotated[float, quantity("number", 0, 1e9)]


class Time(Section):
    """The horizon."""

    slot_s: Annotated[float, quantity("time", 1e-4, 1e3)] = 0.2
    """Length of a slot, τ."""
    slots: Annotated[int, whole(1, MAX_SLOTS)] = 40
    """Slots in an episode, N. The deadline T_U is N τ."""


class Vehicles(Section):
    """The vehicles. Every key but `count` takes one value, or a list with one per vehicle."""

    count: Annotated[int, whole(1, MAX_VEHICLES)] = 3
    """Number of vehicles, K."""
    elevation_rad: Annotated[PerVehicle, quantities(*_ELEVATION)] | None = None
    """queue: the UAV's elevation at the start, θ_k. Unset: π/3, π/4, π/6, then 7.5 m apart."""
    speed_mps: Annotated[PerVehicle, quantities("speed", 0, 150)] = 60 / 3.6
    """queue: speed, v_k."""
    heading_rad: Annotated[PerVehicle, quantities(*ANY_ANGLE)] = math.pi / 3
    """queue: direction of travel, γ_k."""
    cpu_hz: Annotated[PerVehicle, quantities(*_CPU_HZ)] = 1e9
    """Top CPU frequency, f_k,max."""
    cycles_per_bit: Annotated[PerVehicle, quantities(*_CYCLES)] = 1e3
    """CPU cycles per bit, c_k."""
    capacitance: Annotated[PerVehicle, quantities(*_CAPACITANCE)] = 1e-27
    """Effective capacitance of the CPU, κ_k."""
    energy_weight: Annotated[PerVehicle, quantities(*_WEIGHT)] = 1.0
    """Weight of the vehicle's energy in the cost, w_k."""
    max_power_w: Annotated[PerVehicle, quantities(*_POWER)] = _35_DBM
    """Top transmit power in phase 1, vehicle to UAV."""


class Task(Section):
    """The work that arrives in each slot."""

    bits: Annotated[PerVehicle, quantities("bits", 0, 1e12)] = 5e5
    """Task per vehicle and slot, b_k,min, before the variation below. One value or a list."""
    output_ratio: Annotated[PerVehicle, quantities("ratio", 0, 1e4)] = 0.8
    """Result bits per task bit, ξ_k. One value or a list."""
    spread: Annotated[float, quantity("ratio", 0, 1)] = 0.0
    """Each vehicle's tasks are up to this share larger or smaller for a whole episode."""
    jitter: Annotated[float, quantity("ratio", 0, 1)] = 0.0
    """Each task is up to this share larger or smaller again."""
    burst_share: Annotated[float, quantity("ratio", 0, 1)] = 0.0
    """Share of slots that belong to a burst."""
    burst_slots: Annotated[float, quantity("number", 1, 1e5)] = 8.0
    """Mean number of slots before a vehicle's burst state is drawn again."""
    burst_factor: Annotated[float, quantity("number", 0, 1e3)] = 2.0
    """Tasks in a burst are this many times as large."""
    miss_price_j_per_bit: Annotated[float, quantity("price", 1e-12, 1e3)] = 1e-5
    """Cost of a bit that is not served, in an episode."""
    latency_price_j_per_s: Annotated[float, quantity("time price", 0, 1e6)] = 0.0
    """Cost of each second that a vehicle's work takes within a slot. At 0 it takes the slot."""
    deadline_slots: Annotated[int, whole(1, 1000)] = 1
    """Slots in which a bit may be served, from the one in which it arrives. Above 1, bits queue."""
    wait_price_j_per_bit_s: Annotated[float, quantity("wait price", 0, 1e3)] = 0.0
    """Cost of a bit that waits in the queue for a second."""


class Uav(Section):
    """The UAVs, which are all alike. Each one's fixed trajectory is a straight line."""

    count: Annotated[int, whole(1, MAX_UAVS)] = 1
    """Number of UAVs. Each has a band of its own."""
    airframe: Annotated[Literal["rotary", "fixed"], CHOICE] = "rotary"
    """rotary, eq. (5), or fixed, eq. (4)."""
    start_m: Point | None = None
    """[x, y] at the start. Unset: the origin, or by the vehicles of a trace."""
    starts_m: tuple[Point, ...] | None = None
    """Each UAV's [x, y] at the start. Unset: by the groups of vehicles, or in line on the road."""
    min_separation_m: Annotated[float, quantity("length", 0, 1e5)] = 10.0
    """Two UAVs that are nearer than this pay the separation price."""
    separation_price_j_per_s: Annotated[float, quantity("time price", 0, 1e6)] = 50.0
    """What two UAVs pay at no distance. It falls in a straight line to 0 at the separation."""
    altitude_m: Annotated[float, quantity("length", 1, 1e5)] = 10.0
    """Altitude at the start, h_U. The altitude limits widen to include it."""
    speed_mps: Annotated[float, quantity("speed", 0, 300)] = 10.0
    """Speed on the fixed trajectory, v_U."""
    heading_rad: Angle = math.pi / 3
    """Direction of the fixed trajectory, γ_U,xy."""
    climb_angle_rad: Annotated[float, quantity("angle", -math.pi / 2, math.pi / 2)] = math.pi / 9
    """Slope of the fixed trajectory, γ_U,z. It levels off at an altitude limit."""
    min_altitude_m: Annotated[float, quantity("length", 1, 1e5)] = 10.0
    """Lowest altitude."""
    max_altitude_m: Annotated[float, quantity("length", 1, 1e5)] = 3000.0
    """Highest altitude."""
    max_speed_mps: Annotated[float, quantity("speed", 0.1, 300)] = 30.0
    """Top horizontal speed. It widens to include the fixed trajectory's."""
    max_climb_mps: Annotated[float, quantity("speed", 0, 300)] = 5.0
    """Top vertical speed, up or down. It widens to include the fixed trajectory's."""
    max_acceleration_mps2: Annotated[float, quantity("acceleration", 1e-3, 1e4)] = 5.0
    """Top acceleration, horizontal and vertical each."""
    stall_speed_mps: Annotated[float, quantity("speed", 0.1, 300)] = 5.0
    """fixed: minimum horizontal speed."""
    turning_energy: bool = False
    """Whether horizontal acceleration costs energy. In eqs. (4) and (5) it is free."""
    cpu_hz: Annotated[float, quantity(*_CPU_HZ)] = 3e9
    """Top CPU frequency, f_U,max."""
    cycles_per_bit: Annotated[float, quantity(*_CYCLES)] = 1e3
    """CPU cycles per bit, c_U."""
    capacitance: Annotated[float, quantity(*_CAPACITANCE)] = 1e-27
    """Effective capacitance of the CPU, κ_U."""
    energy_weight: Annotated[float, quantity(*_WEIGHT)] = 0.1
    """Weight of the UAV's energy in the cost, w_U."""
    relay_power_w: Annotated[PerVehicle, quantities(*_POWER)] = _35_DBM
    """Top transmit power in phase 2, UAV to GRSU. One value or a list."""
    uav_result_power_w: Annotated[PerVehicle, quantities(*_POWER)] = _35_DBM
    """Top transmit power in phase 4, the UAV's results to the vehicle. One value or a list."""
    grsu_result_power_w: Annotated[PerVehicle, quantities(*_POWER)] = _35_DBM
    """Top transmit power in phase 5, the GRSU's results to the vehicle. One value or a list."""

    @model_validator(mode="after")
    def _can_fly_its_own_path(self) -> Self:
        if self.min_altitude_m > self.max_altitude_m:
            raise ValueError("uav.min_altitude_m is above uav.max_altitude_m; swap or change them")
        level_mps = self.speed_mps * math.cos(self.climb_angle_rad)
        if self.airframe == "fixed" and level_mps < self.stall_speed_mps:
            raise ValueError(
                f"a fixed wing stalls at {level_mps:.3g} m/s of horizontal speed; raise "
                f"uav.speed_mps or lower uav.stall_speed_mps ({self.stall_speed_mps:g})"
            )
        return self


class Rotary(Section):
    """The rotary wing's power, eq. (5)."""

    tip_speed_mps: Annotated[float, quantity("speed", 1, 1e4)] = 120.0
    """Speed of a blade's tip, v_tip."""
    induced_speed_mps: Annotated[float, quantity("speed", 0.01, 1e3)] = 4.3
    """Mean induced velocity in hover, v_0."""
    drag_ratio: Coefficient = 0.6
    """Fuselage drag ratio, d_r."""
    solidity: Coefficient = 0.05
    """Rotor solidity, s."""
    air_density_kg_m3: Annotated[float, quantity("density", 1e-3, 1e3)] = 1.225
    """Air density, ρ."""
    disc_area_m2: Annotated[float, quantity("area", 1e-4, 1e4)] = 0.503
    """Rotor disc area, G."""
    blade_power_w: Annotated[float, quantity("power", 0, 1e7)] | None = None
    """Blade profile power, P_0. Unset: Table I's formula in ρ, s and G."""
    induced_power_w: Annotated[float, quantity("power", 0, 1e7)] | None = None
    """Induced power, P_1. Unset: Table I's formula in ρ and G."""
    climb_j_per_m: Coefficient = 11.46
    """Energy per metre up or down, P_2."""


class FixedWing(Section):
    """The fixed wing's power, eq. (4)."""

    drag_kg_per_m: Coefficient = 9.26e-4
    """Parasitic term, c_1."""
    lift_w_mps: Coefficient = 2250.0
    """Induced term, c_2."""
    climb_j_per_m: Coefficient = 3.33
    """Energy per metre up or down, c_3."""


class Grsu(Section):
    """Where the ground unit stands: at `position_m`, else by `ahead_m`, else by its elevation."""

    count: Annotated[int, whole(1, MAX_GRSUS)] = 1
    """Number of ground roadside units. A UAV relays to the one with the highest rate."""
    elevation_rad: Annotated[float, quantity(*_ELEVATION)] = math.pi / 3
    """The UAV's elevation at the start, θ_R."""
    ahead_m: Annotated[Interval, interval("length", -1e6, 1e6)] | None = None
    """Distance along the road from the UAV's start."""
    aside_m: Annotated[Interval, interval("length", 0, 1e6)] = (0.0, 0.0)
    """Distance from the road, to a side drawn in each episode."""
    position_m: Point | None = None
    """A fixed [x, y]."""
    spacing_m: Annotated[float, quantity("length", 0, 1e6)] = 200.0
    """Each further unit on the same road stands this much further ahead."""
    positions_m: tuple[Point, ...] | None = None
    """A fixed [x, y] for each unit. It takes precedence."""


class NodeArray(Section):
    """One kind of node's array, where it differs from [arrays]."""

    rows: Annotated[int, whole(1, MAX_ELEMENTS)] | None = None
    """Elements along the array's x axis, L_x."""
    columns: Annotated[int, whole(1, MAX_ELEMENTS)] | None = None
    """Elements along the array's y axis, L_y."""
    spacing_wavelengths: Annotated[float, quantity(*_SPACING)] | None = None
    """Distance between elements, δ / λ."""
    slant_rad: Angle | None = None
    """Rotation about x, β_x."""
    downtilt_rad: Angle | None = None
    """Rotation about y, β_y."""
    bearing_rad: Angle | None = None
    """Rotation about z, β_z."""


class VehicleArray(Section):
    """The vehicles' arrays, where they differ from [arrays]. One value or a list for each key."""

    rows: Annotated[int | tuple[int, ...], wholes(1, MAX_ELEMENTS)] | None = None
    """Elements along the array's x axis, L_kx."""
    columns: Annotated[int | tuple[int, ...], wholes(1, MAX_ELEMENTS)] | None = None
    """Elements along the array's y axis, L_ky."""
    spacing_wavelengths: Annotated[PerVehicle, quantities(*_SPACING)] | None = None
    """Distance between elements, δ_k / λ."""
    slant_rad: Annotated[PerVehicle, quantities(*ANY_ANGLE)] | None = None
    """Rotation about x, β_x."""
    downtilt_rad: Annotated[PerVehicle, quantities(*ANY_ANGLE)] | None = None
    """Rotation about y, β_y."""
    bearing_rad: Annotated[PerVehicle, quantities(*ANY_ANGLE)] | None = None
    """Rotation about z, β_z."""


class Arrays(Section):
    """The planar antenna arrays of all nodes."""

    elements: Annotated[int, whole(1, MAX_ELEMENTS)] = 36
    """Elements of a square array, L."""
    spacing_wavelengths: Annotated[float, quantity(*_SPACING)] = 0.5
    """Distance between elements, δ / λ."""
    slant_rad: Angle = math.pi / 3
    """Rotation about x, β_x."""
    downtilt_rad: Angle = math.pi / 4
    """Rotation about y, β_y."""
    bearing_rad: Angle = math.pi / 3
    """Rotation about z, β_z."""
    vehicle: VehicleArray = VehicleArray()
    uav: NodeArray = NodeArray()
    grsu: NodeArray = NodeArray()

    @field_validator("elements")
    @classmethod
    def _is_square(cls, elements: int) -> int:
        side = math.isqrt(elements)
        if side * side != elements:
            raise ValueError(
                f"{elements} is not a square; use {side**2} or {(side + 1) ** 2}, or set rows "
                "and columns under arrays.vehicle, arrays.uav and arrays.grsu"
            )
        return elements

    def of(self, node: str, key: str, index: int = 0) -> Any:
        """The value of `key` for a node kind (and one vehicle), with the shared one as default."""
        value = getattr(getattr(self, node), key)
        if value is None:
            return math.isqrt(self.elements) if key in ("rows", "columns") else getattr(self, key)
        return value[index] if isinstance(value, tuple) else value


def _routes(value: Any) -> tuple[str, ...]:
    words = value.replace("+", ",").split(",") if isinstance(value, str) else value
    if not isinstance(words, list | tuple) or not words:
        raise ValueError(f"expected one or more of {', '.join(ROUTES)}, got {value!r}")
    names = [str(word).strip().lower() for word in words]
    for name in names:
        if name not in ROUTES:
            raise ValueError(f"unknown route {name!r}; {suggest(name, ROUTES)}")
    return tuple(route for route in ROUTES if route in names)


class Offload(Section):
    """Where tasks may be computed."""

    routes: Annotated[tuple[Route, ...], BeforeValidator(_routes)] = ROUTES
    """One or more of local, uav and grsu."""
    whole_tasks: bool = False
    """Binary offloading: each task takes one route. The control mode `binary` turns this on."""


class Reward(Section):
    """The environment's reward."""

    scale_j: Annotated[float, quantity("energy", 1e-15, 1e12)] | None = None
    """Joules per unit of reward. Unset: chosen so that random actions earn about -1 a slot."""


class Scenario(Section):
    """A complete, validated set of settings. Make one with `load_scenario`."""

    # Copies and pickles leave a slot out, so the hash that it keeps is never stale.
    __slots__ = ("_hash",)

    version: Annotated[int, whole(1, FORMAT_VERSION)] = FORMAT_VERSION
    """Version of the scenario format."""
    name: str = "custom"
    """Shown in reports."""
    description: str = ""
    """One line on what the scenario tests."""
    time: Time = Time()
    vehicles: Vehicles = Vehicles()
    task: Task = Task()
    offload: Offload = Offload()
    traffic: Traffic = Traffic()
    uav: Uav = Uav()
    rotary: Rotary = Rotary()
    fixed_wing: FixedWing = FixedWing()
    grsu: Grsu = Grsu()
    arrays: Arrays = Arrays()
    radio: Radio = Radio()
    reward: Reward = Reward()

    def __hash__(self) -> int:
        """Caches ask for it in every slot, so it is found once."""
        if not hasattr(self, "_hash"):
            values = tuple(getattr(self, name) for name in type(self).model_fields)
            object.__setattr__(self, "_hash", hash(values))
        return self._hash  # type: ignore[attr-defined, no-any-return]

    @model_validator(mode="after")
    def _sizes_agree(self) -> Self:
        vehicles = self.vehicles.count
        for key, values in per_vehicle_lists(self):
            if len(values) != vehicles:
                raise ValueError(
                    f"{key} has {len(values)} values but vehicles.count is {vehicles}; "
                    "give one value, or one per vehicle"
                )
        for key, points, section in (
            ("uav.starts_m", self.uav.starts_m, self.uav),
            ("grsu.positions_m", self.grsu.positions_m, self.grsu),
        ):
            if points is not None and len(points) != section.count:
                raise ValueError(
                    f"{key} has {len(points)} points but {key.split('.')[0]}.count is "
                    f"{section.count}; give one [x, y] for each"
                )
        if self.uav.count > 1 and vehicles**2 * self.uav.count > MAX_ASSOCIATION_COSTS:
            raise ValueError(
                f"vehicles.count² × uav.count is above {MAX_ASSOCIATION_COSTS:,}; lower one of them"
            )
        if self.offload.whole_tasks and self.task.deadline_slots > 1:
            raise ValueError(
                "binary offloading (offload.whole_tasks) has no queue; set task.deadline_slots=1"
            )
        if vehicles * self.time.slots > MAX_VEHICLE_SLOTS:
            raise ValueError(
                f"vehicles.count × time.slots is above {MAX_VEHICLE_SLOTS:,}; lower one of them"
            )
        for node, index in [("uav", 0), ("grsu", 0), *(("vehicle", k) for k in range(vehicles))]:
            rows, columns = (self.arrays.of(node, key, index) for key in ("rows", "columns"))
            if rows * columns > MAX_ELEMENTS:
                raise ValueError(
                    f"arrays.{node}.rows × arrays.{node}.columns is {rows * columns}; "
                    f"the limit is {MAX_ELEMENTS} elements"
                )
        return self


def per_vehicle_lists(section: Section, prefix: str = "") -> Iterator[tuple[str, tuple[Any, ...]]]:
    """The dotted key and values of each per-vehicle setting that holds a list."""
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        if isinstance(value, Section):
            yield from per_vehicle_lists(value, f"{prefix}{name}.")
        elif isinstance(value, tuple):
            optional = [mark for option in get_args(field.annotation) for mark in get_args(option)]
            if any(isinstance(mark, PerVehicleCheck) for mark in (*field.metadata, *optional)):
                yield prefix + name, value
