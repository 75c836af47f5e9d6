"""Speed and memory against their targets, each as a ratio within this run.

    make benchmark [ARGS="SECTION ..."]

Run it on an idle machine. It prints Markdown, and exits with 1 if a target is missed.
"""

import argparse
import functools
import math
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from importlib.metadata import version
from typing import Any, NamedTuple
from unittest.mock import patch

import gymnasium as gym
import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from uavmec_baselines import make_baseline
from uavmec_gym import Scenario, load_scenario
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.physics.computing import ALLOCATION
from uavmec_gym.physics.geometry import rotation
from uavmec_gym.solver.problem import build_problem, flown_path
from uavmec_gym.solver.schedule import episode_allocations
from uavmec_gym.solver.slot import solve_slots
from uavmec_gym.tasks import TASKS
from uavmec_gym.traffic.episodes import draw_episode
from uavmec_gym.types import FloatArray

ENV_ID = "uavmec_gym:UavMec-v0"
REPEATS = 5


class Row(NamedTuple):
    """One line of the table. `met` is None where there is no target."""

    work: str
    ours: str
    against: str = ""
    ratio: str = ""
    target: str = ""
    met: bool | None = None


def seconds(work: Callable[[], object], repeats: int = REPEATS) -> float:
    """The median wall time of `work`."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def duration(time_s: float) -> str:
    """A time in the unit that suits it."""
    scale, unit = (1e6, "µs") if time_s < 1e-3 else (1e3, "ms") if time_s < 1 else (1, "s")
    return f"{time_s * scale:.3g} {unit}"


def in_turns(*works: Callable[[], float], rounds: int = 3 * REPEATS) -> FloatArray:
    """(rounds, works) of the times that they return. Taking turns, all meet the same noise."""
    return np.array([[work() for work in works] for _ in range(rounds)])


def compared(
    work: str, times_s: FloatArray, rival: str, *, least: float = 0, most: float = 0
) -> Row:
    """A row for (rounds, 2) times, ours first, with the median ratio and its quartiles.

    The ratio is our time over the rival's, or with the target `least` the reverse.
    """
    ours_s, rival_s = np.median(times_s, axis=0)
    low, ratio, high = np.percentile(
        (times_s[:, 0] / times_s[:, 1]) ** (-1 if least else 1), [25, 50, 75]
    )
    digits = 0 if ratio > 20 else 2
    spread = f"{ratio:,.{digits}f}× ({low:,.{digits}f} to {high:,.{digits}f})"
    goal = (f"at most {most:.3g}×", bool(ratio <= most)) if most else ("", None)
    if least > 1:
        goal = f"{least:,}× as fast", bool(ratio >= least)
    return Row(work, duration(ours_s), f"{rival}: {duration(rival_s)}", spread, *goal)


def numpy_gains(scenario: Scenario, offsets_m: FloatArray, drifts_mps: FloatArray) -> FloatArray:
    """Each link's λ² from the full matrix and its SVD."""
    arrays, radio = scenario.arrays, scenario.radio
    side = round(arrays.elements**0.5)
    line_m = (np.arange(side) - (side - 1) / 2) * arrays.spacing_wavelengths * radio.wavelength_m
    local_m = np.stack([*np.meshgrid(line_m, line_m), np.zeros((side, side))], -1).reshape(-1, 3)
    elements_m = local_m @ rotation(arrays.slant_rad, arrays.downtilt_rad, arrays.bearing_rad).T
    apart_m, gains = elements_m[:, None] - elements_m, []
    for offset_m, drift_mps in zip(offsets_m, drifts_mps, strict=True):
        rays_m = offset_m + apart_m
        length_m = np.sqrt(np.einsum("ijk,ijk->ij", rays_m, rays_m))
        turns = (
            length_m + rays_m @ drift_mps * radio.doppler_time_s / length_m
        ) / radio.wavelength_m
        path_gain = radio.reference_gain * np.linalg.norm(offset_m) ** -radio.path_loss_exponent
        gains.append(path_gain * np.linalg.svd(np.exp(2j * np.pi * turns), compute_uv=False) ** 2)
    return np.array(gains)


def channel() -> Iterator[Row]:
    """Per link, along the scenario's own path. NumPy gets a sample of the same links."""
    for name in ("highway", "paper"):
        for elements, target, sample in ((36, 30, 80), (256, 60, 8), (1024, 1, 2)):
            yield channel_row(load_scenario(name, {"arrays.elements": elements}), target, sample)


def channel_row(scenario: Scenario, target: int, sample: int) -> Row:
    """One scenario's channel. The two take turns, so that both meet the same noise."""
    episode = draw_episode(scenario, 0)
    path, turns = flown_path(scenario, episode), 3 * REPEATS if target > 1 else 1
    gains = build_problem(scenario, episode, path).gains
    slots = np.linspace(0, scenario.time.slots - 1, sample).astype(int)
    links = (
        path.position_m[slots] - episode.vehicle_position_m[slots, 0],
        episode.vehicle_velocity_mps[slots, 0] - path.velocity_mps[slots],
    )
    np.testing.assert_allclose(gains[slots, 0, 0], numpy_gains(scenario, *links)[:, 0], rtol=1e-5)
    works = (lambda: build_problem(scenario, episode, path), lambda: numpy_gains(scenario, *links))
    times_s = in_turns(*(functools.partial(seconds, work, 1) for work in works), rounds=turns)
    work = f"Channel, `{scenario.name}`, {scenario.arrays.elements:,} elements, per link"
    return compared(work, times_s / [gains[..., 0].size, sample], "NumPy and SVD", least=target)


def oracle() -> Iterator[Row]:
    """Per vehicle and slot of Table I. CVXPY's programs are built before the clock starts."""
    from uavmec_gym.solver.conic import solve_conic

    scenario = load_scenario("paper")
    problem = build_problem(scenario, draw_episode(scenario, 0))
    allocations = np.zeros(problem.task_bits.shape, ALLOCATION)

    def dual() -> None:
        for _ in range(100):
            solve_slots(
                problem.services[None], problem.gains, problem.task_bits, False, allocations
            )

    dual()
    np.testing.assert_allclose(solve_conic(problem)["mec_j"], allocations["mec_j"], rtol=1e-4)
    times_s = in_turns(
        lambda: seconds(dual, 1) / 100, lambda: seconds(lambda: solve_conic(problem), 1), rounds=7
    )
    yield compared("Oracle, per task", times_s / allocations.size, "CVXPY", least=2500)


def step_s(env: Any, steps: int) -> float:
    """Wall time per env and step under random actions, resets included."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]
    batched = isinstance(env, gym.vector.VectorEnv)

    def play() -> None:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if not batched and (terminated or truncated):
                env.reset()

    env.reset(seed=0)
    env.step(actions[0])
    return seconds(play, 1) / steps / (env.num_envs if batched else 1)


def vector(envs: int, **settings: Any) -> Any:
    """A vector env on two threads, in which every step plays a slot."""
    return gym.make_vec(ENV_ID, envs, threads=2, autoreset_mode="SameStep", **settings)


def steps(work: str, ours: Any, rival: Any, label: str, **target: float) -> Row:
    """Two envs in turns, each for about 50 ms and a whole number of episodes."""
    counts = [
        100 * math.ceil(0.05 / step_s(env, 100) / getattr(env, "num_envs", 1) / 100)
        for env in (ours, rival)
    ]
    works = (functools.partial(step_s, *pair) for pair in zip((ours, rival), counts, strict=True))
    return compared(work, in_turns(*works), label, **target)


def kernel_s(threads: int) -> float:
    """Wall time per env and step of `highway`, without resets, checks, infos or wrappers."""
    simulation = Simulation(load_scenario("highway"), "joint", 64, threads)
    simulation.begin({env: env for env in range(64)})
    actions = np.random.default_rng(0).uniform(-1, 1, (100, *simulation.action_shape))
    return seconds(lambda: [simulation.step_checked(action) for action in actions], 1) / 6400


def resets_s(env: Any) -> float:
    """Per env and step, the two resets that `step_s` times with a vector env's one episode."""
    return seconds(lambda: [env.reset(seed=seed) for seed in (0, None)], 1) / 100 / env.num_envs


def stepping() -> Iterator[Row]:
    """A step of each task, under `gym.make`, beside one of `Pendulum-v1`."""
    pendulum = gym.make("Pendulum-v1"), "`Pendulum-v1`"
    yield steps(
        "Vector env of 64 on `highway`, two threads, per env", vector(64), *pendulum, most=1
    )
    parts = {
        "Its resets alone": functools.partial(resets_s, vector(64)),
        "Its compiled part alone, 2 of 2 cores": functools.partial(kernel_s, 2),
        "Its compiled part alone, 1 of 2 cores": functools.partial(kernel_s, 1),
    }
    for work, part_s in parts.items():
        times_s = in_turns(part_s, functools.partial(step_s, pendulum[0], 2000))
        yield compared(work, times_s, pendulum[1])
    for name, task in TASKS.items():
        most = 2.5 * (task.scenario == "highway")
        yield steps(f"Step of `{name}`", gym.make(name), *pendulum, most=most)


def rivals() -> Iterator[Row]:
    """Steps beside those of mobile-env's smallest scenario."""
    mobile = gym.make("mobile_env:mobile-small-central-v0"), "mobile-env"
    yield steps("Step of `highway`", gym.make(ENV_ID), *mobile, least=8)
    yield steps("Vector env of 64, per env", vector(64), *mobile, least=25)
    yield steps("Step of `swarm`", gym.make(ENV_ID, scenario="swarm"), *mobile, least=3)


def features() -> Iterator[Row]:
    """What each part of the wider model adds to a step, and the time of its optimum."""
    highway = gym.make(ENV_ID), "`highway`"
    for name, most in (("city", 1.3), ("backlog", 2), ("realtime", 4)):
        yield steps(f"Step of `{name}`", gym.make(ENV_ID, scenario=name), *highway, most=most)

    def optimum_s(slots: int) -> float:
        scenario = load_scenario("backlog", {"time.slots": slots})
        problems = [build_problem(scenario, draw_episode(scenario, seed)) for seed in range(4)]
        return seconds(lambda: [episode_allocations(p, may_miss=True) for p in problems], 1) / 4

    times_s = in_turns(lambda: optimum_s(1000), lambda: optimum_s(100))
    short_s, work = np.median(times_s[:, 1]), "An episode's optimum on `backlog`"
    yield Row(work, duration(short_s), target="under 50 ms", met=bool(short_s < 0.05))
    yield compared("The same with 1,000 slots", times_s, "100 slots", most=15)
    planner = make_baseline("planner", "swarm")
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, UAVMEC_CACHE_DIR=cache):
        plan_s = statistics.median(planner.flight(seed)["seconds"] for seed in range(3))
    yield Row(
        "Planning an episode of `swarm`", duration(plan_s), target="under 10 s", met=plan_s < 10
    )


def training() -> Iterator[Row]:
    """Ten updates of the default PPO, on its default of one thread."""
    import torch

    from uavmec_agents.hyperparameters import load_hyperparameters
    from uavmec_agents.training.models import build_model
    from uavmec_agents.training.vec_env import UavMecVecEnv

    class TimedEnv(UavMecVecEnv):
        spent_s = 0.0

        def step_wait(self) -> Any:
            started = time.perf_counter()
            result = super().step_wait()
            self.spent_s += time.perf_counter() - started
            return result

    torch.set_num_threads(1)
    settings: Any = load_hyperparameters("ppo")
    env = TimedEnv("highway", "joint", settings.envs, 0, 1, twins=settings.twins)
    model, rollout = build_model(settings, env, 0), settings.envs * settings.n_steps
    model.learn(rollout)
    env.spent_s = 0.0
    total_s = seconds(lambda: model.learn(10 * rollout, reset_num_timesteps=False), 1)
    share = env.spent_s / total_s
    against = f"PPO in all: {duration(total_s / 10 / rollout)}"
    ours = duration(env.spent_s / 10 / rollout)
    yield Row(
        "Env's share of PPO, per step", ours, against, f"{share:.0%}", "under 50%", share < 0.5
    )


def sized(envs: int = 16, vehicles: int = 3, slots: int = 100) -> Any:
    """A vector env in which the horizon and each vehicle's load are those of `highway`."""
    share = 3 / vehicles
    overrides = {
        "vehicles.count": vehicles,
        "vehicles.cpu_hz": 1e9 * share,
        "vehicles.capacitance": 1e-27 / share**2,
        "time.slots": slots,
        "time.slot_s": 20 / slots,
        "task.bits": 8.5e5 * share * 100 / slots,
    }
    return gym.make_vec(ENV_ID, envs, threads=1, overrides=overrides)


def peak_bytes(**size: int) -> int:
    """The most memory in use while such an env is made and plays an episode."""
    tracemalloc.start()
    env = sized(**size)
    env.reset(seed=0)
    action = env.action_space.sample()
    for _ in range(env.scenario.time.slots):
        env.step(action)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scaling() -> Iterator[Row]:
    """An episode in each env at ten times the size, on one thread. The two sizes take turns."""
    for key, size in (("vehicles", 10), ("slots", 100), ("envs", 32)):
        pair = [sized(**{key: n}) for n in (size, 10 * size)]
        slots = [env.scenario.time.slots for env in pair]
        turns = [
            [step_s(env, n) * n * env.num_envs for env, n in zip(pair, slots, strict=True)]
            for _ in range(REPEATS)
        ]
        small_s, large_s = np.median(turns, axis=0)
        small, large = (peak_bytes(**{key: n}) for n in (size, 10 * size))
        yield Row(
            f"{10 * size:,} {key}, time and memory",
            f"{duration(large_s)}, {large / 1e6:.1f} MB",
            f"{size} {key}: {duration(small_s)}, {small / 1e6:.1f} MB",
            f"{large_s / small_s:.1f}×, {large / small:.1f}×",
            "at most 12×",
            bool(max(large_s / small_s, large / small) <= 12),
        )


def memory() -> Iterator[Row]:
    """Resident memory before and after a million steps, from the hundred-thousandth on."""
    for label, env, width in (("single", gym.make(ENV_ID), 1), ("vector", vector(64), 64)):
        env.reset(seed=0)
        action, marks = env.action_space.sample(), []
        for steps in (100_000, 1_000_000):
            for _ in range(steps // width):
                if np.all(env.step(action)[2]) and width == 1:
                    env.reset()
            marks.append(psutil.Process().memory_info().rss / 1e6)
        before, after = marks
        work = f"Memory after a million steps, {label} env"
        ratio = after / before
        yield Row(
            work,
            f"{after:.1f} MB",
            f"before: {before:.1f} MB",
            f"{ratio:.3f}×",
            "flat",
            ratio < 1.01,
        )


def start() -> Iterator[Row]:
    """From starting Python to the end of the first step."""
    code = (
        f"import gymnasium as g; e = g.make('{ENV_ID}'); e.reset(); e.step(e.action_space.sample())"
    )
    with tempfile.TemporaryDirectory() as cache:

        def first_step() -> None:
            variables = os.environ | {"UAVMEC_CACHE_DIR": cache}
            subprocess.run(
                [sys.executable, "-c", code], env=variables, check=True, capture_output=True
            )

        yield Row("First step, kernels not yet compiled", duration(seconds(first_step, 1)))
        warm_s = seconds(first_step)
        yield Row(
            "First step, kernels cached", duration(warm_s), target="under 2 s", met=warm_s < 2
        )


def main() -> None:
    """Print the table."""
    sections = {
        f.__name__: f
        for f in (channel, oracle, stepping, rivals, features, scaling, memory, start, training)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}; default all")
    chosen = parser.parse_args().sections or list(sections)
    if unknown := set(chosen) - set(sections):
        parser.error(f"unknown section {unknown.pop()}; choose from {', '.join(sections)}")
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "numba", "cvxpy", "gymnasium")
    )
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {packages}\n")
    print("| Work | Ours | Against | Ratio | Target | Met |\n" + "| --- " * 6 + "|")
    missed = False
    with threadpool_limits(1, "blas"):
        for name in chosen:
            for *cells, met in sections[name]():
                print(
                    "|",
                    " | ".join([*cells, {True: "yes", False: "no", None: ""}[met]]),
                    "|",
                    flush=True,
                )
                missed |= met is not None and not met
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
