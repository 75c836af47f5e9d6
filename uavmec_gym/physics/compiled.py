"""The `kernel` decorator: numba compilation with a disk cache that is never stale."""

import hashlib
import inspect
import sys
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from types import ModuleType
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.registry import CPUDispatcher

from uavmec_gym.files.cache import cache_folder
from uavmec_gym.version import __version__

P = ParamSpec("P")
R = TypeVar("R")

_digests: dict[str, str] = {}
_folders: dict[str, Path | None] = {}


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function`. It releases the GIL and cannot allocate arrays.

    Without allocation there is no reference counting, which would cost more than the arithmetic.
    """
    return _compile(function, _nrt=False)


def inlined_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Like `kernel`, copied into each caller: for a hot one whose arguments are costly to pass."""
    return _compile(function, _nrt=False, forceinline=True)


def allocating_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Like `kernel`, for a function that makes arrays of its own."""
    return _compile(function, _nrt=True)


def is_due(function: Callable[..., Any]) -> bool:
    """Whether a kernel has yet to be put in the cache. If so, the user is told of the wait."""
    folder = _folders[function.__module__]
    if folder is None or numba.config.DISABLE_JIT or any(folder.glob(f"*/*.{function.__name__}-*")):
        return False
    _say_once(folder)
    return True


def record_type(fields: list[Any]) -> np.dtype[Any]:
    """A structured dtype whose fields kernels read as attributes, also under NUMBA_DISABLE_JIT."""
    plain = np.dtype(fields, align=True)
    return np.dtype((np.record, plain)) if numba.config.DISABLE_JIT else plain


class _Inner(CPUDispatcher):  # type: ignore[misc]
    """A kernel as other kernels call it."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """numba would compile it again for each constant that it is given."""
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)


class _Outer(CPUDispatcher):  # type: ignore[misc]
    """A kernel as Python calls it. Only this one needs the code that converts Python's objects."""

    inner: _Inner

    @property
    def _numba_type_(self) -> Any:
        return self.inner._numba_type_


class _SharedCache(FunctionCache):  # type: ignore[misc]
    """Without a lock, two processes could give one file's name to different signatures."""

    def save_overload(self, sig: Any, data: Any) -> None:
        from filelock import FileLock

        with ExitStack() as stack:
            with suppress(OSError, NotImplementedError):
                stack.enter_context(FileLock(Path(self.cache_path, "saving.lock"), timeout=10))
            super().save_overload(sig, data)


def _compile(function: Callable[P, R], **options: bool) -> Callable[P, R]:
    folder = _folder_of(function)
    if numba.config.DISABLE_JIT:
        # Kernels compute with infinities, and compiled code says nothing of them either.
        warnings.filterwarnings("ignore", category=RuntimeWarning, module=function.__module__)
        return function
    shared = options | {
        "nopython": True,
        "nogil": True,
        "error_model": "numpy",
        "boundscheck": None,
        # With fast math, fresh and cached kernels would round differently.
        "fastmath": False,
        "no_cfunc_wrapper": True,
    }
    outer = _Outer(function, targetoptions=shared)
    outer.inner = _Inner(function, targetoptions=shared | {"no_cpython_wrapper": True})
    # numba reads its cache setting at this point, so other libraries keep theirs.
    previous = numba.config.CACHE_DIR
    try:
        for dispatcher, part in ((outer, ""), (outer.inner, "inner")) if folder else ():
            numba.config.CACHE_DIR = f"{folder}/{part}"
            dispatcher._cache = _SharedCache(function)
    finally:
        numba.config.CACHE_DIR = previous
    return cast(Callable[P, R], outer)


def _folder_of(function: Callable[..., Any]) -> Path | None:
    """The cache of one module's kernels, named by all the source and constants compiled into them.

    numba itself notices changes to a kernel's own file only, not to what it imports.
    """
    module = function.__module__
    if module not in _digests:
        digest = hashlib.sha256(Path(inspect.getfile(function)).read_bytes())
        # These files hold the compiler's options and its vector instructions.
        digest.update(Path(__file__).read_bytes())
        digest.update(Path(__file__).with_name("lanes.py").read_bytes())
        # numba's own key leaves the bounds checks out.
        digest.update(f"{numba.config.BOUNDSCHECK} {_constants(function.__globals__)}".encode())
        _digests[module] = digest.hexdigest()[:16]
        _folders[module] = cache_folder("kernels", numba.__version__, _digests[module])
    return _folders[module]


def _constants(names: dict[str, Any], nested: bool = False) -> list[object]:
    """All that numba could freeze into a kernel from these globals, or from a module among them."""
    libraries = {"numpy", "numba", *sys.stdlib_module_names}

    def frozen(value: Any) -> object:
        if isinstance(value, ModuleType):
            ours = not nested and value.__name__.partition(".")[0] not in libraries
            return ours and _constants(vars(value), nested=True)
        if isinstance(value, tuple):
            return list(map(frozen, value))
        if isinstance(value, np.ndarray):
            return value.dtype, value.tolist()
        if isinstance(value, int | float | complex | str | np.dtype | np.generic):
            return value
        if hasattr(value, "py_func"):
            return _digests[value.py_func.__module__]
        return getattr(value, "_fields", None)

    return [(name, frozen(names[name])) for name in sorted(names) if not name.startswith("__")]


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once for each install why the first run is slow."""

    said = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__
        if module in _folders and not self.said:
            self.said = True
            _say_once(_folders[module])

    def on_end(self, ended: Any) -> None:
        """Nothing to say; numba's listeners must have this method."""


def _say_once(folder: Path | None) -> None:
    outlook = "set UAVMEC_CACHE_DIR to a writable folder to keep them"
    if folder is not None:
        try:
            (folder.parent / f"announced-{__version__}").touch(exist_ok=False)
        except OSError:
            return
        outlook = "later runs load them from the cache"
    print(f"uavmec-gym: compiling kernels (under a minute); {outlook}.", file=sys.stderr)


event.register("numba:compile", _CompileNotice())
