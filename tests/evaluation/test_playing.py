import gymnasium
import numpy as np
import pytest

from uavmec_baselines import make_baseline
from uavmec_gym import UavMecError, load_scenario
from uavmec_gym.evaluation import play, player
from uavmec_gym.evaluation.playing import SLOT_KEYS

SHORT = load_scenario("highway", {"time.slots": 6, "vehicles.count": 3})


def steer(observation):
    return np.sin(np.arange(9) + observation[:9])


class Oracle:
    def begin_episode(self, view):
        self.view = view

    def __call__(self, observation):
        return self.view.to_action(self.view.oracle_decision())


@pytest.mark.parametrize("name", ["highway", "city", "realtime", "backlog", "swarm"])
def test_totals_are_those_of_a_plain_gymnasium_loop(name):
    env = gymnasium.make("UavMec-v0", scenario=name, overrides={"time.slots": 12})

    def act(observation):
        return np.sin(np.arange(env.action_space.shape[0]) + observation[0])

    played = play(act, env.unwrapped.scenario, [7, 3])
    for index, seed in enumerate([7, 3]):
        (observation, _), done, infos = env.reset(seed=seed), False, []
        while not done:
            observation, reward, done, _, info = env.step(act(observation))
            infos.append(info | {"return": reward})
        slots = {key: np.array([info[key] for info in infos]) for key in infos[0]}
        expected = {key: column.sum() for key, column in slots.items()}
        expected |= {key: slots[key].mean() for key in ("blocked_share", "backlog_bits")}
        served = slots["local_bits"] + slots["uav_bits"] + slots["grsu_bits"]
        expected["latency_s"] = np.average(slots["latency_s"], weights=served)
        if name == "backlog":
            # Each slot's oracle serves what the policy served; the episode's also chooses when.
            assert played.totals["oracle_cost_j"][index] < expected.pop("oracle_cost_j")
        assert {key: played.totals[key][index] for key in expected} == pytest.approx(expected)


def test_with_a_queue_only_the_oracle_with_foresight_has_no_split_gap():
    prices = {"task.wait_price_j_per_bit_s": 1e-9, "task.latency_price_j_per_s": 0.1}
    scenario = load_scenario("backlog", {"time.slots": 20, "task.bits": 1e5, **prices})
    oracle, hasty = (
        play(make_baseline(name, scenario), scenario, [0]) for name in ("oracle", "serve-now")
    )
    assert oracle.totals["wait_cost_j"] > 0
    assert oracle.split_gap == pytest.approx(0, abs=1e-5)
    # Both fly the same path, so the oracle's cost is the other's yardstick.
    hasty_j, oracle_j = (p.cost_j - p.totals["flight_j"][0] for p in (hasty, oracle))
    assert hasty.split_gap == pytest.approx(hasty_j / oracle_j - 1, abs=1e-4)
    assert hasty.split_gap > 0.01


def test_latency_counts_each_served_bit_from_its_arrival():
    scenario = load_scenario("paper", {"time.slots": 5, "task.bits": 1e4, "task.deadline_slots": 3})
    played = play(lambda _: np.tile([0.0, 0.0, -1.0], 3), scenario, [0], "split")
    # Each task waits until it is due: three take three slots, and the last two take two and one.
    assert played.totals["latency_s"] == pytest.approx([0.2 * (3 + 3 + 3 + 2 + 1) / 5])
    assert played.latency_p95_s == pytest.approx(0.6)
    assert played.totals["backlog_bits"] == pytest.approx([3e4 * (1 + 2 + 2 + 2 + 0) / 5])


def test_the_oracle_has_no_split_gap_and_others_have_one():
    assert play(Oracle(), SHORT, range(3)).split_gap == pytest.approx(0, abs=1e-7)
    assert play(steer, SHORT, range(3)).split_gap > 0.01


def test_without_tasks_the_split_gap_is_undefined_and_nothing_is_missed():
    played = play(steer, load_scenario(SHORT, {"task.bits": 0}), [0])
    assert (played.split_gap, played.missed_share) == (None, 0)


def test_hooks_are_called_in_order_and_state_is_dropped_between_episodes():
    calls = []

    class Recurrent:
        control = "motion"

        def prepare(self, seeds):
            calls.append(("prepare", seeds))

        def reset(self):
            calls.append("reset")

        def begin_episode(self, view):
            calls.append(("begin", view.episode.seed))

        def predict(self, observation, state=None, deterministic=False):
            assert deterministic
            calls.append(state)
            return np.zeros(3), (state or 0) + 1

    played = play(Recurrent(), load_scenario(SHORT, {"time.slots": 3}), [5, 6], "full")
    assert played.control == "motion"
    assert calls == [
        ("prepare", (5, 6)),
        *("reset", ("begin", 5), None, 1, 2),
        *("reset", ("begin", 6), None, 1, 2),
    ]


def test_predict_may_take_the_observation_alone_and_return_a_pair_of_numbers():
    class Plain:
        def predict(self, observation):
            return (-0.5, -1.0)

    lone = load_scenario(SHORT, {"vehicles.count": 1})
    expected = play(lambda _: np.array([-0.5, -1.0]), lone, [0], "split")
    assert play(Plain(), lone, [0], "split").cost_j == expected.cost_j


def test_decision_time_is_the_policys_own_and_includes_its_planning(monkeypatch):
    now_s = [0.0]

    class Slow:
        planning_s = 12.0

        def __call__(self, observation):
            now_s[0] += 0.5
            return np.zeros(9)

    monkeypatch.setattr(player.time, "perf_counter", lambda: now_s[0])
    assert play(Slow(), SHORT, [0]).totals["decision_s"] == pytest.approx([0.5 + 12 / 6])


def test_the_record_holds_where_each_slot_was_played():
    played = play(Oracle(), "paper", [0], record=True)
    slots = dict(zip(SLOT_KEYS, played.slots[0].T, strict=True))
    # Table I: 10 m/s from 10 m up, climbing at 20 degrees on a heading of 60.
    time_s, level_mps = 0.2 * np.arange(40), 10 * np.cos(np.pi / 9)
    assert slots["time_s"] == pytest.approx(time_s)
    assert slots["x_m"] == pytest.approx(level_mps * time_s / 2)
    assert slots["altitude_m"] == pytest.approx(10 + 10 * np.sin(np.pi / 9) * time_s)
    assert slots["speed_mps"] == pytest.approx(level_mps)
    assert slots["grsu_bits"] == pytest.approx(slots["oracle_grsu_bits"])


def test_a_long_episode_is_thinned_in_the_record_but_not_in_the_totals():
    long = load_scenario("paper", {"time.slots": 401})
    played = play(lambda _: np.zeros(6), long, [0], "split", record=True)
    assert played.slots[0, :, 0] == pytest.approx(0.2 * np.arange(0, 401, 3))
    assert played.totals["task_bits"] == pytest.approx([401 * 3 * 5e5])


@pytest.mark.parametrize(
    ("policy", "seeds", "message"),
    [(3, [0], "got int"), (Oracle, [0], "is a class"), (steer, [], "at least one seed")],
)
def test_what_cannot_be_played_is_refused(policy, seeds, message):
    with pytest.raises(UavMecError, match=message):
        play(policy, SHORT, seeds)
