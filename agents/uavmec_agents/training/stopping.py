"""Turn Ctrl-C and SIGTERM into a request to stop at the next safe moment."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType


class Stopped(KeyboardInterrupt):
    """Work ended early because a signal asked for it."""

    def __init__(self, number: int = signal.SIGINT) -> None:
        super().__init__(number)
        self.number = number


def exit_status(interrupt: KeyboardInterrupt) -> int:
    """The status with which shells report death by that signal."""
    return 128 + (interrupt.number if isinstance(interrupt, Stopped) else signal.SIGINT)


@dataclass
class StopRequest:
    """`number` is the signal that has come. While `patient`, the first one raises nothing."""

    number: int | None = None
    patient: bool = False


@contextmanager
def catching_signals() -> Iterator[StopRequest]:
    """Within the block a signal raises `Stopped`, or is noted if the request is patient."""
    request = StopRequest()

    def handle(number: int, frame: FrameType | None) -> None:
        # Only a person's second Ctrl-C is impatience: launchers repeat and forward SIGTERM.
        insists = request.number == number == signal.SIGINT
        request.number = number
        if insists or not request.patient:
            raise Stopped(number)

    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main_thread else ()
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield request
    except KeyboardInterrupt:
        # Ray passes on any interrupt as a plain one, which forgets the signal.
        if request.number is None:
            raise
        raise Stopped(request.number) from None
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
