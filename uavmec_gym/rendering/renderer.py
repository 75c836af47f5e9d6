"""A picture of a running episode: the road, the UAV, the links, and the last slot's splits."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavmec_gym.rendering.camera import Camera
from uavmec_gym.rendering.painter import Painter
from uavmec_gym.rendering.window import Window
from uavmec_gym.scenario import Scenario
from uavmec_gym.traffic.episodes import Episode
from uavmec_gym.types import FloatArray, Indices, Records

WIDTH, HEIGHT = 640, 400
INK, MUTED, PAPER, GROUND, ROAD = "#1c2430", "#6b7686", "#ffffff", "#eef2ea", "#c9cfd8"
LOCAL, UAV, GRSU, MISSED = "#009e73", "#0b6bcb", "#e69f00", "#c0392b"
UPLINK, TRAIL, EMPTY = "#7b61c4", "#8fbbe8", "#e3e7ed"
GROUNDS = (PAPER, GROUND, ROAD)
INKS = (INK, MUTED, LOCAL, UAV, GRSU, MISSED, UPLINK, TRAIL, EMPTY)
ROUTES = {
    "local_bits": ("local", LOCAL),
    "uav_bits": ("UAV", UAV),
    "grsu_bits": ("GRSU", GRSU),
    "missed_bits": ("missed", MISSED),
}

_MAP_TOP, _MAP_BOTTOM, _EDGE = 28, 304, 12
_MAP_BOX = (36, _MAP_TOP + 30, WIDTH - 36, _MAP_BOTTOM - 28)
# The camera holds still for this many slots, and the trail is no longer.
_SCENE_SLOTS = 150
_LANE_M = 6.0
_ARROW_ROOM_PX = 80
_BAR_ROWS, _MOST_BARS = 3, 18


class Snapshot(NamedTuple):
    """An episode in one slot. `allocations` are the last slot's, and the oracle's there."""

    scenario: Scenario
    episode: Episode
    slot: int
    uav_positions_m: FloatArray
    uav_velocities_mps: FloatArray
    association: Indices
    relay_grsus: Indices
    blocked: NDArray[np.bool_]
    allocations: tuple[Records, Records] | None


class Renderer:
    """Draws snapshots. Its only memory is the trail of the slots that it has drawn."""

    def __init__(self) -> None:
        self._episode: Episode | None = None
        self._trail_m: dict[int, FloatArray] = {}
        self._window: Window | None = None

    def frame(self, state: Snapshot) -> NDArray[np.uint8]:
        """(`HEIGHT`, `WIDTH`, 3) in RGB."""
        episode, slot, trail_m = state.episode, state.slot, self._follow(state)
        first = slot - slot % _SCENE_SLOTS
        tracks_m = episode.vehicle_position_m[first : first + _SCENE_SLOTS]
        camera = _camera(tracks_m, trail_m.reshape(-1, 3), episode.grsu_positions_m)
        allocations = state.allocations

        painter = Painter(WIDTH, HEIGHT, GROUND)
        _draw_road(painter, camera, tracks_m)
        for u in range(trail_m.shape[1]):
            painter.line(camera.pixels(trail_m[:, u]), TRAIL, 1.5)
            _draw_links(painter, camera, state, u)
        for grsu_m in episode.grsu_positions_m:
            ranges_m = np.linalg.norm(state.uav_positions_m - grsu_m, axis=1)
            _draw_grsu(painter, camera, grsu_m, state.uav_positions_m[ranges_m.argmin()])
        _draw_vehicles(painter, camera, episode, slot)
        for u in range(trail_m.shape[1]):
            _draw_uav(painter, camera, state, u)
        _draw_scale(painter, camera)
        _draw_header(painter, state)
        _draw_splits(painter, state.scenario.vehicles.count, allocations)
        return painter.finish()

    def show(self, state: Snapshot, fps: int) -> None:
        """Show the frame in a window."""
        self._window = self._window or Window()
        if not self._window.dismissed:
            self._window.show(self.frame(state), fps)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window is not None:
            self._window.close()
            self._window = None

    def _follow(self, state: Snapshot) -> FloatArray:
        """Note where the UAVs are, and give where they have lately been seen in this episode."""
        if state.episode is not self._episode:
            self._episode, self._trail_m = state.episode, {}
        self._trail_m[state.slot] = state.uav_positions_m
        oldest = state.slot - _SCENE_SLOTS
        self._trail_m = {slot: at_m for slot, at_m in self._trail_m.items() if slot > oldest}
        return np.array(list(self._trail_m.values()))


def _camera(tracks_m: FloatArray, trail_m: FloatArray, grsu_m: FloatArray) -> Camera:
    """A view of the road and the trail, and of the GRSU too if that costs little detail."""
    road_m = tracks_m.reshape(-1, 3)
    # Room for a UAV that flies along the road, so that the view need not move when it does.
    places_m = np.concatenate([road_m, road_m + np.array([0, 0, trail_m[0, 2]])])
    with_grsu_m = np.vstack([places_m, grsu_m])
    close, wide = (Camera.around(places, _MAP_BOX) for places in (places_m, with_grsu_m))
    shown_m = with_grsu_m if wide.px_per_m > 0.6 * close.px_per_m else places_m
    # Room beyond the trail, or the arrow to a GRSU outside the view would lie on the UAV.
    toward_m = (grsu_m[:, None] - trail_m) * [1, 1, 0]
    range_m = np.linalg.norm(toward_m, axis=-1, keepdims=True)
    share = _ARROW_ROOM_PX / close.px_per_m / np.maximum(range_m, 1e-9)
    beyond_m = (trail_m + np.minimum(share, 1) * toward_m).reshape(-1, 3)
    return Camera.around(np.concatenate([shown_m, trail_m, beyond_m]), _MAP_BOX)


def _draw_road(painter: Painter, camera: Camera, tracks_m: FloatArray) -> None:
    width_px = max(_LANE_M * camera.px_per_m, 12)
    for track_px in camera.pixels(tracks_m).swapaxes(0, 1):
        painter.line(np.vstack([track_px[::2], track_px[-1]]), ROAD, width_px)
        for end_px in track_px[[0, -1]]:
            painter.oval(end_px, width_px / 2, ROAD)


def _draw_links(painter: Painter, camera: Camera, state: Snapshot, u: int) -> None:
    """Each link is as wide as the share of its tasks that it carried. An idle one is faint.

    A blocked one is red, with a cross on it.
    """
    uav_px, own = camera.pixels(state.uav_positions_m[u]), state.association == u
    vehicles_px = camera.pixels(state.episode.vehicle_position_m[state.slot, own])
    grsu_m = state.episode.grsu_positions_m[state.relay_grsus[u]]
    grsu_px, _ = camera.kept_inside(uav_px, camera.pixels(grsu_m))
    lifted, relayed, blocked = np.zeros(len(vehicles_px)), 0.0, state.blocked[own]
    if state.allocations is not None and own.any():
        allocations = state.allocations[0][own]
        task_bits = np.maximum(_route_bits(allocations).sum(axis=1), 1e-9)
        lifted = (allocations["uav_bits"] + allocations["grsu_bits"]) / task_bits
        relayed = allocations["grsu_bits"].sum() / task_bits.sum()
    links = zip(vehicles_px, lifted, np.where(blocked, MISSED, UPLINK).tolist(), strict=True)
    for end_px, share, colour in [(grsu_px, relayed, GRSU), *links]:
        painter.line([uav_px, end_px], colour if share > 1e-6 else ROAD, 0.5 + 1.5 * share)
    for middle_px in (vehicles_px[blocked] + uav_px) / 2:
        for arm_px in np.array([(3, 3), (3, -3)]):
            painter.line([middle_px - arm_px, middle_px + arm_px], MISSED, 1.5)


def _draw_grsu(painter: Painter, camera: Camera, grsu_m: FloatArray, uav_m: FloatArray) -> None:
    uav_px, grsu_px = camera.pixels(np.array([uav_m, grsu_m]))
    at_px, inside = camera.kept_inside(uav_px, grsu_px)
    if inside:
        painter.polygon(at_px + np.array([(-6, 7), (6, 7), (0, -10)]), INK)
        painter.oval(at_px - (0, 9), 3.5, GRSU)
        label = "GRSU"
    else:
        arrow = [(10, 0), (-6, -7), (-2, 0), (-6, 7)]
        painter.polygon(at_px + _turned(arrow, grsu_px - uav_px), INK)
        label = f"GRSU {np.linalg.norm(grsu_m - uav_m):,.0f} m"
    half_px = _EDGE + 3.2 * len(label)
    # The label stands on the side that the link does not come from.
    y = at_px[1] + (18 if at_px[1] >= uav_px[1] else -20)
    painter.text((np.clip(at_px[0], half_px, WIDTH - half_px), y), label, INK, 11, "mm")


def _draw_vehicles(painter: Painter, camera: Camera, episode: Episode, slot: int) -> None:
    vehicles_px = camera.pixels(episode.vehicle_position_m[slot])
    body = [(-6, -3), (4, -3), (6.5, -1.5), (6.5, 1.5), (4, 3), (-6, 3)]
    for k, at_px in enumerate(vehicles_px):
        heading_px = episode.vehicle_velocity_mps[slot, k, :2] * (1, -1)
        if not heading_px.any():
            # A vehicle that stands keeps the heading that it last drove in.
            driven_mps = episode.vehicle_velocity_mps[:slot, k, :2]
            moving = np.flatnonzero(driven_mps.any(axis=1))
            heading_px = driven_mps[moving[-1]] * (1, -1) if moving.size else heading_px
        painter.polygon(at_px + _turned(body, heading_px), INK)
        if len(vehicles_px) <= 2 * _BAR_ROWS:
            painter.text(at_px + np.array([0, 14]), str(k + 1), INK, 10, "mm")


def _draw_uav(painter: Painter, camera: Camera, state: Snapshot, u: int) -> None:
    """The UAV, joined to its shadow by a line as long as its altitude."""
    uav_m = state.uav_positions_m[u]
    at_px, shadow_px = camera.pixels(np.array([uav_m, uav_m * (1, 1, 0)]))
    painter.oval(shadow_px, (5, 2), MUTED)
    painter.line([shadow_px, at_px], MUTED, 0.5)
    if state.scenario.uav.airframe == "fixed":
        half = [(11, 0), (3, 2), (0, 11), (-3, 11), (-2, 2), (-7, 1.5), (-9, 5), (-10, 0)]
        outline = [*half, *((x, -y) for x, y in reversed(half))]
        painter.polygon(at_px + _turned(outline, state.uav_velocities_mps[u, :2] * (1, -1)), UAV)
    else:
        for arm_px in np.array([(6, 4), (6, -4), (-6, 4), (-6, -4)]):
            painter.line([at_px, at_px + arm_px], UAV, 2)
            painter.oval(at_px + arm_px, (4.5, 2.5), UAV)
    painter.text(at_px - (0, 18), f"{uav_m[2]:.0f} m", UAV, 11, "mm")


def _draw_scale(painter: Painter, camera: Camera) -> None:
    length_m, y = camera.round_length_m(100), _MAP_BOTTOM - 8
    end = _EDGE + length_m * camera.px_per_m
    painter.line([(_EDGE, y - 3), (_EDGE, y), (end, y), (end, y - 3)], MUTED)
    painter.text((end + 5, y - 2), f"{length_m:,.0f} m", MUTED, 10)


def _draw_header(painter: Painter, state: Snapshot) -> None:
    scenario, middle = state.scenario, _MAP_TOP / 2
    painter.box((0, 0, WIDTH, _MAP_TOP), PAPER)
    painter.text((_EDGE, middle), f"{scenario.name[:24]}, seed {state.episode.seed}", INK, 13)
    speeds_mps = np.hypot(*state.uav_velocities_mps[:, :2].T)
    flyers = "UAV" if len(speeds_mps) == 1 else f"{len(speeds_mps)} UAVs, mean"
    painter.text((WIDTH - 150, middle), f"{flyers} {speeds_mps.mean():.1f} m/s", UAV, 13, "rm")
    painter.text(
        (WIDTH - _EDGE, middle), f"slot {state.slot + 1} / {scenario.time.slots}", INK, 13, "rm"
    )


def _draw_splits(
    painter: Painter, vehicles: int, allocations: tuple[Records, Records] | None
) -> None:
    """A bar for each vehicle, or one for a large fleet, with the oracle's as a strip below it."""
    painter.box((0, _MAP_BOTTOM, WIDTH, HEIGHT), PAPER)
    y = _MAP_BOTTOM + 14
    title = (
        "No slot played yet" if allocations is None else "Last slot's split (thin: the oracle's)"
    )
    painter.text((_EDGE, y), title, MUTED)
    for index, (name, colour) in enumerate(ROUTES.values()):
        x = WIDTH - 250 + 62 * index
        painter.box((x, y - 4, x + 8, y + 4), colour)
        painter.text((x + 13, y), name, INK)

    bits = np.zeros((2, vehicles, len(ROUTES)))
    if allocations is not None:
        bits = np.stack([_route_bits(allocation) for allocation in allocations])
    names = [str(k + 1) for k in range(vehicles)]
    if vehicles > _MOST_BARS:
        names, bits = ["all"], bits.sum(axis=1, keepdims=True)
    pitch = (WIDTH - _EDGE) / math.ceil(len(names) / _BAR_ROWS)
    for index, name in enumerate(names):
        column, row = divmod(index, _BAR_ROWS)
        left, top = _EDGE + column * pitch, _MAP_BOTTOM + 28 + 22 * row
        painter.text((left, top + 7), name, INK, 11)
        _draw_bar(painter, (left + 18, top, left + pitch - _EDGE, top + 10), bits[0, index])
        _draw_bar(painter, (left + 18, top + 12, left + pitch - _EDGE, top + 15), bits[1, index])


def _draw_bar(painter: Painter, box: tuple[float, float, float, float], bits: FloatArray) -> None:
    left, top, right, bottom = box
    painter.box(box, EMPTY)
    widths_px = (right - left) * bits / max(bits.sum(), 1e-9)
    for width_px, (_, colour) in zip(widths_px, ROUTES.values(), strict=True):
        if width_px > 0.25:
            painter.box((left, top, left + width_px, bottom), colour)
        left += width_px


def _route_bits(allocations: Records) -> FloatArray:
    """(vehicles, `ROUTES`)."""
    return np.stack([allocations[key] for key in ROUTES], axis=1)


def _turned(outline: Sequence[tuple[float, float]], heading: FloatArray) -> FloatArray:
    """An outline that points along x, turned to point along `heading`."""
    angle = math.atan2(heading[1], heading[0])
    cos, sin = math.cos(angle), math.sin(angle)
    turned: FloatArray = np.array(outline) @ np.array([[cos, sin], [-sin, cos]])
    return turned
