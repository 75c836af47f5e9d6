"""Fill the kernels' cache, by running the env, the solver and the baselines on a tiny case."""

import uavmec_gym
from uavmec_baselines import BASELINES, lower_bound_j, make_baseline
from uavmec_gym.evaluation import play
from uavmec_gym.traffic.episodes import draw_episode

scenario = uavmec_gym.load_scenario("highway", {"time.slots": 10})
uavmec_gym.solve("paper")
lower_bound_j(scenario, draw_episode(scenario, 0))
for name in BASELINES:
    play(make_baseline(name, scenario), scenario, [0])
scenario = uavmec_gym.load_scenario("swarm", {"time.slots": 3, "vehicles.count": 3})
play(make_baseline("mpc", scenario), scenario, [0])
