import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from stable_baselines3 import A2C
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from uavmec_agents import ValidationCallback
from uavmec_gym import UavMecError, load_scenario, validate
from uavmec_gym.evaluation import play
from uavmec_gym.evaluation.curves import curve_columns
from uavmec_gym.traffic.seeds import VALIDATION_SEEDS

SHORT = load_scenario("highway", {"time.slots": 4})


def still(observation):
    return np.zeros(9)


def test_points_are_on_validation_episodes_and_the_log_reads_back(tmp_path):
    log = tmp_path / "logs" / "curve.csv"
    points = [validate(still, SHORT, step=step, log=log, episodes=2) for step in (0, 50)]
    assert points[1]["cost_j"] == play(still, SHORT, VALIDATION_SEEDS[:2]).cost_j
    np.testing.assert_equal(curve_columns(log), curve_columns(points))


def test_neither_another_runs_log_nor_another_file_is_written_over(tmp_path):
    validate(still, SHORT, step=50, log=tmp_path / "old.csv", episodes=1)
    (tmp_path / "notes.csv").write_text("step,cost_j,remark\n1,2,mine\n")
    for name, message in (("old.csv", "reached step 50"), ("notes.csv", "is not a log")):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(UavMecError, match=message):
            validate(still, SHORT, step=10, log=tmp_path / name)
        assert (tmp_path / name).read_bytes() == before


@settings(max_examples=20)
@given(st.dictionaries(st.integers(0, 10**9), st.floats(0, 1e6), min_size=1, max_size=5))
def test_a_log_from_a_spreadsheet_is_read_in_the_order_of_its_steps(tmp_path_factory, costs_j):
    rows = [f"{cost_j:.4f};{step}".replace(".", ",") for step, cost_j in costs_j.items()]
    path = tmp_path_factory.mktemp("log") / "curve.csv"
    path.write_text("\r\n".join(["Cost (J);Steps", *rows, ""]), "utf-16")
    curve = curve_columns(path)
    assert curve["step"].tolist() == sorted(costs_j)
    assert curve["cost_j"] == pytest.approx([costs_j[step] for step in sorted(costs_j)], abs=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("step,reward\n1,2\n", "no column cost_j"),
        ("step,cost_j\n1,2\n2,x\n", "line 3"),
        ("step,cost_j\n", "needs points"),
    ],
)
def test_a_file_that_is_no_curve_is_refused(tmp_path, text, message):
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises(UavMecError, match=message):
        curve_columns(tmp_path / "log.csv")


def test_the_callback_leaves_training_as_it_was_and_its_curve_travels_with_the_model(tmp_path):
    def learn(callback):
        envs = VecNormalize(make_vec_env("UavMec-v0", 2, 0, env_kwargs={"scenario": SHORT}))
        return A2C("MlpPolicy", envs, seed=0).learn(40, callback)

    plain, model = learn(None), learn(ValidationCallback(20, 1, tmp_path / "log.csv"))
    assert all(map(torch.equal, plain.policy.parameters(), model.policy.parameters()))
    assert model.learning_curve[-1]["cost_j"] == play(model, SHORT, VALIDATION_SEEDS[:1]).cost_j
    model.save(tmp_path / "model.zip")
    again = A2C.load(tmp_path / "model.zip", model.get_env())
    again.learn(10, ValidationCallback(20, 1, tmp_path / "log.csv"), reset_num_timesteps=False)
    assert [point["step"] for point in again.learning_curve] == [0, 20, 40, 50]
    np.testing.assert_equal(
        curve_columns(tmp_path / "log.csv"), curve_columns(again.learning_curve)
    )
