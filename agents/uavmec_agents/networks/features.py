"""Where the fleet network finds things in an observation, and the scales of what it puts out."""

from uavmec_gym.envs.observations import SCENE_FEATURES, VEHICLE_FEATURES

# Each of these is an x with its y next to it. They are turned into the UAV's frame.
HEADING = SCENE_FEATURES.index("velocity_x")
GRSU = SCENE_FEATURES.index("grsu_x")
VEHICLE_VECTORS = tuple(VEHICLE_FEATURES.index(x) for x in ("x", "velocity_x", "mean_velocity_x"))
# The heading itself is taken from the road's direction, so that a map's axes do not matter.
ROAD = VEHICLE_FEATURES.index("mean_velocity_x")

# A split depends on links and tasks alone, which end the scene's block and each vehicle's.
SCENE_LINKS = SCENE_FEATURES.index("relay_snr_1")
VEHICLE_LINKS = VEHICLE_FEATURES.index("snr_1")

# The motion output is a change of velocity, in units of about one slot's top acceleration.
STEER_SCALE = 0.05
CLIMB_SCALE = 0.3
