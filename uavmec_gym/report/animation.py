"""One episode as a small GIF."""

import io
import itertools
import math
from typing import Any

import numpy as np
from PIL import Image, ImageColor

from uavmec_gym.envs.single import UavMecEnv
from uavmec_gym.evaluation.player import Player
from uavmec_gym.evaluation.policy import Policy, call_hook, control_of
from uavmec_gym.files.ownership import MARK
from uavmec_gym.rendering import renderer as rendering
from uavmec_gym.scenario import Scenario

_MOST_FRAMES = 100
# Browsers slow down a GIF whose frames are shorter than this.
_SHORTEST_FRAME_MS, _LONGEST_FRAME_MS = 20, 5000
_PAUSE_MS = 1000


def episode_gif(policy: Policy, scenario: Scenario, seed: int, control: str, speed: float) -> bytes:
    """A looping animation at `speed` times real time. A long episode leaves slots out."""
    env = UavMecEnv(scenario, control_of(policy, control), render_mode="rgb_array")
    slot_ms, palette = 1000 * scenario.time.slot_s / speed, _palette()
    stride = max(
        math.ceil(scenario.time.slots / _MOST_FRAMES), math.ceil(_SHORTEST_FRAME_MS / slot_ms)
    )
    player, frames, slots = Player(policy, env), [], itertools.count()
    player.print_warnings()

    def step(action: Any) -> tuple[Any, ...]:
        answer = env.step(action)
        if next(slots) % stride == 0:
            frame = Image.fromarray(env.render())
            frames.append(frame.quantize(palette=palette, dither=Image.Dither.NONE))
        return answer

    call_hook(policy, "prepare", (seed,))
    player.play(seed, step)
    frame_ms = min(round(stride * slot_ms), _LONGEST_FRAME_MS)
    durations_ms = [frame_ms] * (len(frames) - 1) + [frame_ms + _PAUSE_MS]
    out = io.BytesIO()
    frames[0].save(
        out,
        "GIF",
        save_all=True,
        append_images=frames[1:],
        duration=durations_ms,
        loop=0,
        comment=MARK,
    )
    return out.getvalue()


def _palette() -> Image.Image:
    """The renderer's colours and their blends at smoothed edges.

    With one palette for all frames, the file holds only the pixels that change.
    """
    inks = np.array([ImageColor.getrgb(colour) for colour in rendering.INKS])
    grounds = np.array([ImageColor.getrgb(colour) for colour in rendering.GROUNDS])
    blends = [share * ink + (1 - share) * grounds for ink in inks for share in (1 / 3, 2 / 3)]
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.vstack([grounds, inks, *blends]).astype(np.uint8).tobytes())
    return palette
