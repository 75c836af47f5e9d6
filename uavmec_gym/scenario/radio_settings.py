"""Settings of the channel: path loss, blockage and fading."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import model_validator

from uavmec_gym.scenario.fields import CHOICE, Section, quantity


class Blockage(NamedTuple):
    """A link at θ degrees is clear with probability 1 / (1 + a exp(-b (θ - a)))."""

    los_a: float
    los_b: float
    clear_loss_db: float
    blocked_loss_db: float


# Al-Hourani, Kandeepan and Lardner, IEEE Wireless Communications Letters 3(6), 2014.
ENVIRONMENTS = {
    "suburban": Blockage(4.88, 0.43, 0.1, 21.0),
    "urban": Blockage(9.61, 0.16, 1.0, 20.0),
    "dense-urban": Blockage(12.08, 0.11, 1.6, 23.0),
    "high-rise": Blockage(27.23, 0.08, 2.3, 34.0),
}
Environment = Literal["none", "suburban", "urban", "dense-urban", "high-rise"]
Loss = Annotated[float, quantity("loss", 0, 100)]


class Radio(Section):
    """The channel."""

    wavelength_m: Annotated[float, quantity("length", 1e-4, 100)] = 0.15
    """Carrier wavelength, λ."""
    path_loss_exponent: Annotated[float, quantity("number", 0, 8)] = 2.0
    """Path-loss exponent, α."""
    bandwidth_hz: Annotated[float, quantity("frequency", 1, 1e12)] = 5e6
    """Bandwidth, B."""
    reference_gain: Annotated[float, quantity("gain", 1e-20, 1e3)] = 1e-5
    """Channel gain at 1 m, β_0: a ratio, or text such as "-50 dB"."""
    noise_w_per_hz: Annotated[float, quantity("noise", 1e-25, 1e-3)] = 1e-16
    """Noise density, N_0: W/Hz, or text such as "-130 dBm/Hz"."""
    doppler_time_s: Annotated[float, quantity("time", 0, 100)] = 1.0
    """Time that multiplies the Doppler shift in eq. (8). 1 s is the equation as printed."""
    channel: Annotated[Literal["exact", "rank-1", "full-rank"], CHOICE] = "exact"
    """exact, eq. (12), or its bounds rank-1, eq. (B.1), and full-rank, eq. (B.2)."""
    environment: Annotated[Environment, CHOICE] = "none"
    """Buildings that block links: none, suburban, urban, dense-urban or high-rise."""
    los_a: Annotated[float, quantity("number", 1e-3, 90)] | None = None
    """The constant a of the line-of-sight probability. Unset: the environment's."""
    los_b: Annotated[float, quantity("number", 1e-3, 10)] | None = None
    """The constant b of the line-of-sight probability, per degree. Unset: the environment's."""
    clear_loss_db: Loss | None = None
    """Extra loss of a clear link. Unset: the environment's."""
    blocked_loss_db: Loss | None = None
    """Extra loss of a blocked link. Unset: the environment's."""
    skyline_distance_m: Annotated[float, quantity("length", 0.1, 1e6)] = 50.0
    """Correlation distance of the skyline along a vehicle's way."""
    rician_k: Annotated[float, quantity("gain", 0, 1e9)] | None = None
    """Rician factor of the fading: a ratio, or text such as "15 dB". 0: Rayleigh. Unset: none."""

    @property
    def blockage(self) -> Blockage | None:
        """The constants of the blockage model, if there is one."""
        own = {key: value for key in Blockage._fields if (value := getattr(self, key)) is not None}
        if self.environment != "none":
            return ENVIRONMENTS[self.environment]._replace(**own)
        if lacking := own and [key for key in Blockage._fields if key not in own]:
            raise ValueError(f"radio.{lacking[0]} is unset; set it too, or set radio.environment")
        return Blockage(**own) if own else None

    @model_validator(mode="after")
    def _blockage_weakens_links(self) -> Self:
        if (blockage := self.blockage) and blockage.blocked_loss_db < blockage.clear_loss_db:
            raise ValueError("radio.blocked_loss_db is below radio.clear_loss_db; raise it")
        return self
