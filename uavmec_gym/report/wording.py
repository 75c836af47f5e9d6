"""Numbers and names as people read them."""

import math
import unicodedata
from collections.abc import Callable, Sequence

from uavmec_gym.evaluation.statistics import Interval

UNDEFINED = "n/a"


def one_line(text: str) -> str:
    """`text` without the characters that steer a terminal or break a line or an XML file."""
    steering = ("Cc", "Cs", "Cn", "Zl", "Zp")
    return "".join(" " if unicodedata.category(c) in steering else c for c in text)


def number(value: float | None, digits: int = 3) -> str:
    """At least `digits` significant digits, with an exponent only for extreme sizes."""
    if value is None:
        return UNDEFINED
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits - 1}e}"
    exponent = math.floor(math.log10(abs(float(f"{value:.{digits - 1}e}"))))
    return f"{value:,.{max(digits - 1 - exponent, 0)}f}"


def cost(value_j: float | None) -> str:
    """A whole cost, which needs more digits than a difference of two."""
    return number(value_j, 4)


def signed(value: float | None) -> str:
    """A difference."""
    return f"+{number(value)}" if value is not None and value > 0 else number(value)


def percent(share: float | None) -> str:
    """A fraction in percent. Only an exact zero is shown as one."""
    if share is None:
        return UNDEFINED
    size = abs(100 * share)
    if 0 < size < 0.005:
        return "<0.01%" if share > 0 else ">-0.01%"
    if size >= 1e7:
        return f"{100 * share:.1e}%"
    decimals = 0 if size == 0 or size >= 99.95 else 1 if size >= 0.995 else 2
    return f"{100 * share + 0.0:,.{decimals}f}%"


def duration(seconds: float) -> str:
    """A time in the unit that suits it."""
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{number(seconds * scale, 2)} {unit}"


def span(interval: Interval | None, form: Callable[[float], str]) -> str:
    """An interval, or nothing if there is none or its ends read the same."""
    if interval is None:
        return ""
    low, high = map(form, interval)
    return "" if low == high else f"[{low}, {high}]"


def count(amount: int, noun: str) -> str:
    """Such as "1 episode" and "2 episodes"."""
    return f"{amount:,} {noun}{'s' * (amount != 1)}"


def value(held: object) -> str:
    """The value of a setting."""
    return f"{held:.7g}" if isinstance(held, float) else str(held)


def setting(key: str, held: object) -> str:
    """Such as "task.bits=500000"."""
    return f"{key}={value(held)}"


def labels(names: Sequence[str], letters: int) -> list[str]:
    """Distinct labels of about `letters` at most. A long path loses its shared folders first."""
    names = [one_line(name) for name in names]
    while True:
        paths = [name for name in names if "/" in name.rstrip("/")]
        tops = {path.partition("/")[0] for path in paths}
        if len(tops) != 1 or max(map(len, paths)) <= letters:
            break
        names = [name.partition("/")[2] if name in paths else name for name in names]
    head, tail = letters // 3, letters - letters // 3 - 2
    cut = [name if len(name) <= letters else f"{name[:head]}..{name[-tail:]}" for name in names]
    return [
        f"{label} #{cut[: index + 1].count(label)}" if cut.count(label) > 1 else label
        for index, label in enumerate(cut)
    ]
