from uavmec_gym.report.wording import labels


def test_long_paths_keep_the_part_that_tells_them_apart():
    names = [f"sweeps/highway-20260131-120000/{algo}-highway-seed0" for algo in ("ppo", "sac")]
    assert labels([*names, "mpc"], 24) == ["ppo-highway-seed0", "sac-highway-seed0", "mpc"]
    assert labels(["runs/a", "runs/b"], 24) == ["runs/a", "runs/b"]


def test_names_that_differ_only_where_they_are_cut_still_get_labels_of_their_own():
    assert len(set(labels([f"{'a' * 20}{digit}{'z' * 20}" for digit in "123"], 24))) == 3
