"""Smooth shapes and text on a Pillow image."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image, ImageDraw, ImageFont

# Pillow does not smooth edges, so the picture is drawn larger and then reduced.
_ZOOM = 2


class Painter:
    """A picture in the making. Coordinates and widths are in pixels of the finished one."""

    def __init__(self, width: int, height: int, background: str) -> None:
        self._image = Image.new("RGB", (_ZOOM * width, _ZOOM * height), background)
        self._draw = ImageDraw.Draw(self._image)

    def line(self, points: ArrayLike, colour: str, width: float = 1) -> None:
        """A line through `points`, (n, 2)."""
        self._draw.line(_zoomed(points), colour, max(round(_ZOOM * width), 1), joint="curve")

    def polygon(self, points: ArrayLike, colour: str) -> None:
        """A filled shape."""
        self._draw.polygon(_zoomed(points), colour)

    def box(self, corners: Sequence[float], colour: str) -> None:
        """A filled rectangle from its left, top, right and bottom."""
        self._draw.rectangle(_zoomed(corners), colour)

    def oval(self, centre: ArrayLike, radii: ArrayLike, colour: str) -> None:
        """A filled circle or ellipse."""
        self._draw.ellipse(_zoomed([np.subtract(centre, radii), np.add(centre, radii)]), colour)

    def text(
        self, at: ArrayLike, text: str, colour: str, size: int = 12, anchor: str = "lm"
    ) -> None:
        """One line of text, placed by one of Pillow's anchors."""
        x, y = _zoomed(at)
        self._draw.text((x, y), " ".join(text.split()), colour, _font(size), anchor)

    def finish(self) -> NDArray[np.uint8]:
        """(height, width, 3)."""
        return np.array(self._image.reduce(_ZOOM))


def _zoomed(points: ArrayLike) -> list[float]:
    flat: list[float] = (_ZOOM * np.asarray(points, np.float64)).ravel().tolist()
    return flat


@functools.cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(_ZOOM * size)
