import copy
import sys

import gymnasium
import numpy as np
import pytest
from PIL import ImageColor

from uavmec_gym import Decision, UavMecEnv, UavMecError, UavMecVectorEnv
from uavmec_gym.rendering import renderer as rendering
from uavmec_gym.rendering.camera import Camera
from uavmec_gym.scenario import BUILT_IN

MAP, BARS = np.s_[28:304], np.s_[330:]


def make(scenario="highway", mode="rgb_array", **overrides):
    return UavMecEnv(scenario, overrides={"time.slots": 10} | overrides, render_mode=mode)


def pixels(frame, colour):
    return (frame == ImageColor.getrgb(colour)).all(axis=-1)


def step(env, times=1):
    for _ in range(times):
        env.step(np.full(env.action_space.shape, 0.3))
        frame = env.render()
    return frame


@pytest.mark.parametrize("scenario", BUILT_IN)
def test_every_scenario_shows_road_uav_and_links_to_its_last_slot(scenario):
    env = make(scenario, **{"time.slots": 3})
    env.reset(seed=0)
    for frame in (env.render(), step(env, 3)):
        assert (frame.shape, frame.dtype) == ((400, 640, 3), np.uint8)
        for colour in (rendering.ROAD, rendering.UAV, rendering.INK):
            assert pixels(frame[MAP], colour).sum() > 30


@pytest.mark.parametrize(
    "overrides",
    [
        {"time.slots": 1, "vehicles.count": 1, "vehicles.speed_mps": 0, "task.bits": 0},
        {"vehicles.count": 40, "arrays.elements": 1},
        {"grsu.position_m": [9e5, -9e5], "uav.altitude_m": 9e4, "name": "路\n<b>"},
    ],
)
def test_extreme_scenarios_keep_the_uav_in_the_picture(overrides):
    env = make("paper", **overrides)
    env.reset(seed=0)
    assert pixels(step(env)[MAP], rendering.UAV).sum() > 30


def test_the_bars_are_as_long_as_the_shares_of_the_split():
    env = make("paper", **{"vehicles.count": 1, "task.bits": 2e5})
    env.reset(seed=0)
    env.step(env.view.to_action(Decision([0, 0, 0], local_bits=5e4, uav_bits=2e4)))
    row = env.render()[337]
    lengths = np.array([pixels(row, colour).sum() for _, colour in rendering.ROUTES.values()])
    assert lengths / lengths.sum() == pytest.approx([0.25, 0.1, 0.65, 0], abs=0.01)


def test_a_new_episode_shows_nothing_of_the_last():
    used, fresh = make(), make()
    used.reset(seed=1)
    assert pixels(step(used, 6)[BARS], rendering.LOCAL).any()
    used.reset(seed=1)
    fresh.reset(seed=1)
    assert np.array_equal(used.render(), fresh.render())
    assert not pixels(used.render()[BARS], rendering.LOCAL).any()


def test_rendering_is_repeatable_and_leaves_the_episode_alone():
    drawn, plain = make(), make(mode=None)
    drawn.reset(seed=2)
    plain.reset(seed=2)
    frame = step(drawn, 8)
    assert np.array_equal(frame, drawn.render())
    # A copy has no renderer, and so has seen no trail.
    assert not pixels(copy.deepcopy(drawn).render(), rendering.TRAIL).any()
    action = np.full(plain.action_space.shape, 0.3)
    assert [plain.step(action)[1] for _ in range(9)][-1] == drawn.step(action)[1]


def test_the_camera_has_north_up_lifts_by_height_and_points_at_what_is_outside():
    camera = Camera.around(np.array([[0.0, 0, 0], [200, 100, 0]]), (0, 0, 400, 200))
    places_m = np.array([[0.0, 0, 0], [200, 100, 0], [0, 0, 30]])
    assert camera.pixels(places_m).tolist() == [[0, 200], [400, 0], [0, 140]]
    edge_px, inside = camera.kept_inside(np.array([100.0, 50]), np.array([1000.0, 350]))
    assert (edge_px.tolist(), inside) == (pytest.approx([400, 150]), False)
    assert camera.round_length_m(120) == 50


def test_a_vector_env_draws_each_episode():
    envs = UavMecVectorEnv(2, overrides={"time.slots": 10}, render_mode="rgb_array")
    envs.reset(seed=4)
    single = make()
    single.reset(seed=5)
    assert np.array_equal(envs.render()[1], single.render())


def test_record_video_writes_a_film_of_the_episode(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gymnasium.make("UavMec-v0", overrides={"time.slots": 4}, render_mode="rgb_array")
    env = gymnasium.wrappers.RecordVideo(env, str(tmp_path / "films"), lambda _: True)
    env.reset(seed=0)
    last = step(env, 4)
    env.close()
    (path,) = (tmp_path / "films").glob("*.mp4")
    with moviepy.VideoFileClip(path) as clip:
        frames = list(clip.iter_frames())
    assert len(frames) == 5
    assert np.abs(frames[-1].astype(int) - last).mean() < 3


@pytest.fixture
def pygame(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    module = pytest.importorskip("pygame")
    yield module
    module.display.quit()


def test_the_window_shows_the_frame_and_survives_another_env_closing(pygame):
    shown, other, drawn = (
        make(mode=mode, **{"time.slot_s": 0.01}) for mode in ("human", "human", "rgb_array")
    )
    for env in (shown, other, drawn):
        env.reset(seed=0)
    drawn.render()
    other.close()
    assert step(shown) is None
    screen = pygame.surfarray.array3d(pygame.display.get_surface()).swapaxes(0, 1)
    assert np.array_equal(screen, step(drawn))
    shown.close()
    assert not pygame.display.get_init()


def test_a_window_that_the_user_closes_stays_closed(pygame):
    env = make(mode="human", **{"time.slot_s": 0.01})
    env.reset(seed=0)
    pygame.event.post(pygame.event.Event(pygame.QUIT))
    step(env, 2)
    assert not pygame.display.get_init()


def test_without_pygame_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pygame", None)
    with pytest.raises(UavMecError, match='pip install "pygame-ce'):
        make(mode="human").reset(seed=0)
