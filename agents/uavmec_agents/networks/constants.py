"""The constants of a scenario that the generalist reads beside the observation.

They are the first inputs of some layers. For one scenario they fold into those layers' biases,
which leaves the weights of a plain fleet network.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavmec_gym.physics.computing import UPLINK
from uavmec_gym.physics.system import system_of
from uavmec_gym.scenario import Scenario

# The name of the (2, constants) centres and spreads. Only a generalist's weights have it.
SCALES = "constants"
READERS = ("motion.encoder.0", "motion.head.0", "split.0")
# Far outside its family, the generalist is told of a scenario at the family's edge.
_MOST_SPREADS = 3.0


def constants_of(scenario: Scenario) -> NDArray[np.float32]:
    """What an observation does not tell."""
    system, radio = system_of(scenario), scenario.radio
    uav, services, traffic = system.uav, system.services, scenario.traffic
    sizes = (
        scenario.vehicles.count,
        system.uav_arrays[0]["elements"],
        radio.wavelength_m,
        radio.bandwidth_hz,
        uav["max_speed_mps"],
        uav["max_change_mps"],
        np.mean(services["weight"] * services["max_power_w"][:, UPLINK]),
    )
    kinds = scenario.uav.airframe == "fixed", scenario.uav.turning_energy, traffic.model == "urban"
    return np.array([*np.log(np.add(sizes, 1e-9)), *kinds, scenario.task.jitter], np.float32)


def standardised(constants: NDArray[Any], scales: NDArray[Any]) -> NDArray[np.float32]:
    """The constants as the network reads them."""
    inputs = ((constants - scales[0]) / scales[1]).clip(-_MOST_SPREADS, _MOST_SPREADS)
    return np.asarray(inputs, np.float32)


def specialised(weights: dict[str, NDArray[Any]], scenario: Scenario) -> dict[str, NDArray[Any]]:
    """A generalist's weights for this scenario. Any others are returned as they are."""
    if SCALES not in weights:
        return weights
    weights = dict(weights)
    inputs = standardised(constants_of(scenario), weights.pop(SCALES))
    for layer in READERS:
        first, weights[f"{layer}.weight"] = np.hsplit(weights[f"{layer}.weight"], [len(inputs)])
        weights[f"{layer}.bias"] = weights[f"{layer}.bias"] + first @ inputs
    return weights
