"""The window of the `human` render mode."""

import importlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavmec_gym.errors import UavMecError
from uavmec_gym.shell import install_advice


class Window:
    """Shows frames at a steady rate. Once the user has closed it, the env runs on without it."""

    def __init__(self) -> None:
        try:
            self._pygame: Any = importlib.import_module("pygame")
        except ImportError:
            raise UavMecError(
                "render_mode='human' needs pygame; use render_mode='rgb_array', or run: "
                + install_advice("pygame-ce")
            ) from None
        self._clock = self._pygame.time.Clock()
        self.dismissed = False

    def show(self, frame: NDArray[np.uint8], fps: int) -> None:
        """Show `frame`, no sooner than 1 / `fps` after the last."""
        pygame, size = self._pygame, frame.shape[1::-1]
        # All envs of a process share pygame's one window, and another may have closed it.
        screen = pygame.display.get_surface()
        if screen is None or screen.get_size() != size:
            try:
                pygame.display.init()
                screen = pygame.display.set_mode(size)
            except pygame.error as error:
                raise UavMecError(
                    f"cannot open a window ({error}); use render_mode='rgb_array'"
                ) from None
            pygame.display.set_caption("UavMec")
        if any(event.type == pygame.QUIT for event in pygame.event.get()):
            self.dismissed = True
            self.close()
            return
        screen.blit(pygame.surfarray.make_surface(frame.swapaxes(0, 1)), (0, 0))
        self._clock.tick(fps)
        pygame.display.flip()

    def close(self) -> None:
        """Take the window down."""
        self._pygame.display.quit()
