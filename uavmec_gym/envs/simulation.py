"""A batch of episodes of one scenario, stepped together."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numba
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from uavmec_gym.envs.actions import checked_actions, chosen_uavs
from uavmec_gym.envs.binary import checked_choices, joint_actions
from uavmec_gym.envs.layout import layout_of, played_scenario
from uavmec_gym.envs.observations import BOUND
from uavmec_gym.envs.state import LEDGER, LEDGER_KEYS, Batch, Network, SlotCosts
from uavmec_gym.envs.stepping import FRESH, step_envs
from uavmec_gym.envs.threads import map_threads, usable_cores
from uavmec_gym.errors import UavMecError
from uavmec_gym.physics.channel import END, RAY
from uavmec_gym.physics.computing import ALLOCATION, SERVICE
from uavmec_gym.physics.flight import FLIGHT
from uavmec_gym.physics.system import system_of
from uavmec_gym.scenario import Scenario, load_scenario
from uavmec_gym.solver.association import seated
from uavmec_gym.solver.problem import FlightPath, build_problem, link_ends
from uavmec_gym.solver.schedule import episode_allocations
from uavmec_gym.traffic.episodes import Episode, draw_episode
from uavmec_gym.traffic.tracks import TrafficModel
from uavmec_gym.types import FloatArray, Indices, Records

MAX_BATCH_BYTES = 8 * 2**30
# Waking a thread costs about as much as this many links.
_LINKS_PER_THREAD = 32
# The reward's scale is measured on about this many vehicle-slots, from training seeds.
_PROBE_VEHICLE_SLOTS = 1200
_PROBE_SEED = 2**31


class Simulation:
    """`envs` episodes side by side. Every env class is a thin view of this."""

    def __init__(
        self,
        scenario: Scenario,
        control: str,
        envs: int = 1,
        threads: int | None = 1,
        traffic: TrafficModel | None = None,
    ) -> None:
        self.layout = self.continuous_layout = layout_of(scenario, control)
        if self.layout.choices:
            scenario = played_scenario(scenario, control)
            self.continuous_layout = layout_of(scenario, "joint")
        self.scenario, self.control, self.traffic = scenario, control, traffic
        self.threads = usable_cores() if threads is None else threads
        for name, value in (("num_envs", envs), ("threads", self.threads)):
            if not isinstance(value, int | np.integer) or value < 1:
                raise UavMecError(f"{name} must be a whole number from 1 up, got {value!r}")
        if traffic is not None and not callable(traffic):
            raise UavMecError("traffic must be a function (scenario, rng) -> Tracks")
        self.system = system_of(scenario)
        # As a NumPy integer, the count could overflow in the check of the batch's size.
        envs = int(envs)
        self.batch, self.network = self._empty_batch(envs), self._empty_network(envs)
        self.batch.slot[:] = scenario.time.slots
        self.episodes: list[Episode | None] = [None] * envs
        self.all_envs = np.arange(envs, dtype=np.int64)
        self.action_shape = (envs, self.continuous_layout.action_size)

    def _empty_batch(self, envs: int) -> Batch:
        slots, vehicles = self.scenario.time.slots, self.scenario.vehicles.count
        links, uavs = (envs, *self.system.gains_shape), (envs, len(self.system.uavs))
        queues = (envs, vehicles, int(self.system.services["deadline_slots"].max()))
        needed = 8 * (envs * slots * 17 * links[1] + 2 * math.prod(links) + 2 * math.prod(queues))
        rays = envs, self.system.ray_room(envs)
        needed += math.prod(rays) * RAY.itemsize
        if needed > MAX_BATCH_BYTES:
            raise UavMecError(
                f"{envs} envs of this scenario need {needed / 2**30:.0f} GiB, above the limit of "
                f"{MAX_BATCH_BYTES // 2**30}; lower num_envs, time.slots or vehicles.count"
            )
        return Batch(
            slot=np.zeros(envs, np.int64),
            twin=np.full(envs, -1, np.int64),
            flights=np.zeros((envs, slots, uavs[1]), FLIGHT),
            reference_flights=np.zeros(uavs, FLIGHT),
            own_command_mps=np.zeros((*uavs, 3)),
            ends=np.zeros((envs, slots, links[1]), END),
            task_bits=np.zeros((envs, slots, vehicles)),
            arrived_bits=np.zeros((envs, vehicles)),
            queues=np.zeros(queues),
            served_bits=np.zeros(queues),
            pace_bits=np.zeros((envs, vehicles)),
            offered_bits=np.zeros((envs, vehicles)),
            regret_j=np.zeros((envs, vehicles)),
            gains=np.zeros(links),
            reference_gains=np.zeros(links),
            rays=np.zeros(rays, RAY),
            allocations=np.zeros((envs, vehicles), ALLOCATION),
            oracle_allocations=np.zeros((envs, vehicles), ALLOCATION),
            ledgers=np.zeros(envs, LEDGER),
            observations=np.zeros((envs, self.layout.observation_size), np.float32),
        )

    def _empty_network(self, envs: int) -> Network | None:
        if not self.system.networked:
            return None
        each = envs, self.scenario.vehicles.count
        return Network(
            association=np.zeros(each, np.int64),
            chosen=np.zeros(each, np.int64),
            oracle_association=np.zeros((envs, self.scenario.time.slots, each[1]), np.int64),
            services=np.zeros(each, SERVICE),
            oracle_services=np.zeros(each, SERVICE),
            allocations=np.zeros(each, ALLOCATION),
            seated_j=np.zeros(each),
            path_j=np.zeros((envs, len(self.system.uavs))),
        )

    def _arrays(self) -> list[NDArray[Any]]:
        return [*self.batch, *(self.network or ())]

    def __getstate__(self) -> dict[str, Any]:
        # Copied dtypes are new objects, which numba would look up afresh on every call.
        state = vars(self) | dict.fromkeys(("system", "network"))
        for cached in ("_step_envs", "ledger_table"):
            state.pop(cached, None)
        return state | {"batch": [array.tobytes() for array in self._arrays()]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.system, envs = system_of(self.scenario), len(self.all_envs)
        self.batch, self.network = self._empty_batch(envs), self._empty_network(envs)
        for array, data in zip(self._arrays(), state["batch"], strict=True):
            array[...] = np.frombuffer(data, array.dtype).reshape(array.shape)

    def observation_space(self) -> spaces.Space[Any]:
        """One env's observations."""
        return spaces.Box(-BOUND, BOUND, self.batch.observations.shape[1:], np.float32)

    def action_space(self) -> spaces.Space[Any]:
        """One env's actions."""
        if choices := self.layout.choices:
            return spaces.Discrete(math.prod(choices))
        return spaces.Box(-1.0, 1.0, self.action_shape[1:], np.float32)

    @functools.cached_property
    def ledger_table(self) -> FloatArray:
        """The ledgers as (envs, keys) of plain floats."""
        return self.batch.ledgers.view(np.float64).reshape(len(self.all_envs), -1)

    @property
    def done(self) -> NDArray[np.bool_]:
        """Which envs have played their last slot."""
        over: NDArray[np.bool_] = self.batch.slot == self.scenario.time.slots
        return over

    @functools.cached_property
    def reward_scale_j(self) -> float:
        """Joules per unit of reward."""
        # The scale ignores a user's traffic model, so that their returns compare with ours.
        return self.scenario.reward.scale_j or _random_regret_j(self.scenario, self.control)

    def begin(self, seeds: Mapping[int, int]) -> None:
        """Start the episode `seeds[env]` in each named env. Ledgers and allocations are kept."""
        drawn = {
            s: draw_episode(self.scenario, s, self.traffic) for s in dict.fromkeys(seeds.values())
        }
        batch, filled = self.batch, dict[int, int]()
        # NumPy copies records field by field, and plain numbers at once.
        ends, starts_m = batch.ends.view(float), batch.reference_flights["position_m"]
        for env, seed in seeds.items():
            self.episodes[env] = episode = drawn[seed]
            first = filled.setdefault(seed, env)
            own = link_ends(self.scenario, episode) if first == env else ends[first]
            batch.slot[env], ends[env] = FRESH, own.view(float)
            batch.twin[env] = env - 1 if seeds.get(env - 1) == seed else -1
            if env + 1 not in seeds:
                batch.twin[env + 1 : env + 2] = -1
            batch.own_command_mps[env] = episode.uav_velocities_mps
            starts_m[env], batch.task_bits[env] = episode.uav_starts_m, episode.task_bits
        self._run(np.empty(self.action_shape), np.fromiter(seeds, np.int64))

    def step(self, actions: Any, envs: Indices | None = None) -> None:
        """Play one slot in `envs`, or in all. A bad action raises before anything has changed."""
        self.step_checked(self.checked(actions), envs)

    def checked(self, actions: Any, env: int | None = None) -> FloatArray:
        """The actions of all envs, or one of `env`, as rows that the kernel takes."""
        if choices := self.layout.choices:
            shape, envs = (self.action_shape[:1], self.all_envs) if env is None else ((), env)
            chosen = checked_choices(actions, shape, math.prod(choices)).ravel()
            velocity_mps = self.flights(envs)["velocity_mps"].reshape(-1, 3)
            digits = np.transpose(np.unravel_index(chosen, choices))
            return joint_actions(self.system.uav, velocity_mps, digits)
        if env is None:
            return checked_actions(actions, self.action_shape)
        return checked_actions(actions, self.action_shape[1:])[None]

    def flights(self, envs: int | Indices) -> Records:
        """(..., UAVs) of `FLIGHT` in these envs' slot, or in their last."""
        now: Records = self.batch.flights[
            envs, np.minimum(self.batch.slot[envs], self.scenario.time.slots - 1)
        ]
        return now

    def queues(self, env: int) -> tuple[FloatArray, int]:
        """An env's (vehicles, deadline) bits by age, and its slots left. A finished env has the
        last slot's tasks."""
        queues, slots_left = self.batch.queues[env], self.scenario.time.slots - self.batch.slot[env]
        if not slots_left:
            queues = queues.copy()
            queues[:, 0] = self.batch.task_bits[env, -1]
        return queues, max(int(slots_left), 1)

    def services(self, env: int, bits: FloatArray, association: Indices | None = None) -> Records:
        """(vehicles,) of `SERVICE` in an env's slot; by default as the oracle seats these bits."""
        chosen = None if association is None else association[None]
        return seated(self.system, self.batch.gains[env : env + 1], bits[None], chosen)[0].ravel()

    def uavs_by_claims(self, env: int, claims: FloatArray | None = None) -> Indices:
        """The association that (vehicles, UAVs) claims give in an env's slot, or the nearest."""
        slot, shape = min(self.batch.slot[env], self.scenario.time.slots - 1), self.layout
        claims = np.zeros((shape.vehicles, shape.uavs)) if claims is None else claims
        chosen, ends = np.zeros(shape.vehicles, np.int64), self.batch.ends[env, slot]
        chosen_uavs(self.system, self.batch.flights[env, slot], ends, claims.ravel(), chosen)
        return chosen

    def optimum_j(self, env: int) -> float:
        """The least cost of serving the tasks, on the paths that a finished env has flown."""
        episode, flights = self.episodes[env], self.batch.flights[env]
        if episode is None or not self.done[env]:
            raise UavMecError("an episode's optimum is known once its last slot has been played")
        path = FlightPath(flights["position_m"], flights["velocity_mps"])
        best = None if self.network is None else self.network.oracle_association[env]
        problem = build_problem(self.scenario, episode, path, best)
        return float(episode_allocations(problem, may_miss=True)["cost_j"].sum())

    def step_checked(self, actions: FloatArray, envs: Indices | None = None) -> None:
        """`step`, for actions that have been through `checked`."""
        slots = self.batch.slot
        if self.scenario.time.slots in (slots if envs is None else slots[envs]).tolist():
            raise ResetNeeded("the episode is over or has not begun; call reset() before step()")
        self._run(actions, self.all_envs if envs is None else envs)

    @functools.cached_property
    def _step_envs(self) -> Callable[[FloatArray, Indices], None]:
        """The kernel for this batch, which takes C-ordered arrays unchecked. Finding the types of
        the whole state in every call would take a tenth of a step."""
        state = self.system, self.batch, self.network, len(self.continuous_layout.motion_actions)
        compiled: Any = step_envs
        if not numba.config.DISABLE_JIT:
            example = *state, np.empty(self.action_shape), self.all_envs
            compiled = compiled.compile(tuple(map(numba.typeof, example)))
        return functools.partial(compiled, *state)

    def _run(self, actions: FloatArray, envs: Indices) -> None:
        parts = min(self.threads, len(envs))
        if parts > 1:
            parts = min(parts, len(envs) * len(self.system.links) // _LINKS_PER_THREAD)
        if parts <= 1:
            self._step_envs(actions, envs)
        else:
            map_threads(
                functools.partial(self._step_envs, actions),
                [envs[i * len(envs) // parts : (i + 1) * len(envs) // parts] for i in range(parts)],
            )

    def slot_costs(self) -> SlotCosts:
        """A copy of the last slot's costs."""
        batch, network = self.batch, self.network
        parts: tuple[NDArray[Any], ...] = (
            batch.regret_j,
            batch.oracle_allocations["cost_j"],
            batch.oracle_allocations["cost_j"] if network is None else network.seated_j,
            batch.ledgers["flight_j"][:, None] if network is None else network.path_j,
            batch.oracle_allocations["multipliers"][..., 0],
            batch.served_bits[..., :-1].sum(axis=2) * ~self.done[:, None],
            batch.queues[..., 1:].sum(axis=2),
            batch.served_bits[..., -1] > 0,
            batch.allocations["missed_bits"] > 0,
        )
        return SlotCosts._make(part.copy() for part in parts)

    def rewards(self) -> FloatArray:
        """Each env's reward for the last slot."""
        ledgers = self.batch.ledgers
        rewards: FloatArray = (
            ledgers["reference_cost_j"] - ledgers["cost_j"]
        ) / self.reward_scale_j
        return rewards

    def outcome(self, env: int) -> tuple[float, dict[str, Any]]:
        """One env's reward and ledger for the last slot, in plain floats."""
        ledger = dict(zip(LEDGER_KEYS, self.ledger_table[env].tolist()))  # noqa: B905
        return (ledger["reference_cost_j"] - ledger["cost_j"]) / self.reward_scale_j, ledger


@functools.lru_cache(maxsize=64)
def _random_regret_j(scenario: Scenario, control: str) -> float:
    """How far random actions are from the reference in a slot, to one significant digit."""
    if scenario.traffic.file is not None:
        # A trace's scale is its scenario's on the highway, whatever form and map the file has.
        unset = dict.fromkeys(
            ["traffic.file", "uav.start_m", "uav.starts_m", "grsu.position_m", "grsu.positions_m"]
        )
        scenario = load_scenario(scenario, unset | {"traffic.model": "highway"})
    vehicles = scenario.vehicles.count
    slots = min(scenario.time.slots, max(_PROBE_VEHICLE_SLOTS // vehicles, 5))
    envs = min(max(_PROBE_VEHICLE_SLOTS // (vehicles * slots), 1), 8)
    probe, rng = Simulation(scenario, control, envs), np.random.default_rng(_PROBE_SEED)
    probe.begin({env: _PROBE_SEED + env for env in range(envs)})
    total_j = rounding_j = 0.0
    for _ in range(slots):
        choices = math.prod(probe.layout.choices)
        probe.step(
            rng.integers(choices, size=envs)
            if choices > 1
            else rng.uniform(-1, 1, probe.action_shape)
        )
        ledgers = probe.batch.ledgers
        total_j += np.abs(ledgers["cost_j"] - ledgers["reference_cost_j"]).mean()
        rounding_j += 1e-9 * ledgers["oracle_cost_j"].mean() + 1e-14 * ledgers["cost_j"].mean()
    # Where actions change nothing, as with one route, the solver's rounding must not be the scale.
    return float(f"{total_j / slots:.0e}") if total_j > rounding_j else 1.0
