"""Compile loops over samples with numba, late and with a cache that can be trusted."""

import contextlib
import fcntl
import functools
import gc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

from pdr_core.engine.cache import cache_folder
from pdr_core.engine.code_digest import exact_digest
from pdr_core.interpreter import explain_wait, sparing

F = TypeVar("F", bound=Callable[..., Any])

_WHY = "compiling the algorithms for this machine, which takes some seconds. Later runs reuse the result."
_KERNEL_OPTIMISATION = 1


def compiled(function: F) -> F:
    """A decorator like `numba.njit(cache=True)`. The plain function stays at `.__wrapped__`.

    Numba's own cache misses an edit to a function called from another file, so each version of the code gets a folder
    named after its digest. Numba is imported on the first call.

    Args:
        function: A function that numba can compile in nopython mode.
    """
    return cast(F, _Compiled(function, allocates=True))


def kernel(function: F) -> F:
    """Like `compiled`, for a loop that makes no array, but fills those that it is given and returns at most numbers.

    It counts no references, so it compiles, loads and runs faster. A division by zero gives infinity, as in NumPy.

    Args:
        function: A function that numba can compile in nopython mode. It may call other kernels.
    """
    return cast(F, _Compiled(function, allocates=False))


@functools.cache
def load_numba() -> Any:
    """The module, without the packages that it would import only to see whether they are there."""
    with sparing("cffi", "scipy"):
        import numba

    return numba


class _Compiled:
    def __init__(self, function: Callable[..., Any], allocates: bool) -> None:
        functools.update_wrapper(self, function)
        self._function, self._allocates = function, allocates

    def _jit(self, **options: bool) -> Any:
        lean = {} if self._allocates else {"_nrt": False, "no_rewrites": True, "error_model": "numpy"}
        return load_numba().njit(self._function, no_cfunc_wrapper=True, **lean, **options)

    @functools.cached_property
    def _dispatcher(self) -> Any:
        numba, dispatcher, folder = load_numba(), self._jit(), cache_folder()
        if folder and Path(self._function.__code__.co_filename).is_file() and not numba.config.DISABLE_JIT:
            usual = numba.config.CACHE_DIR
            # Exact, since the cache names modules, and holds the layout of the named tuples that are passed in.
            folder /= exact_digest(self._function)[:24]
            numba.config.CACHE_DIR = str(folder)
            try:
                dispatcher.enable_caching()
            finally:
                numba.config.CACHE_DIR = usual
            dispatcher.compile = functools.partial(_one_at_a_time, dispatcher.compile, folder)
            if not self._allocates:
                _load_without_compiler(dispatcher)
                dispatcher.compile = functools.partial(_with_less_effort, dispatcher.compile)
        return dispatcher

    @property
    def _numba_type_(self) -> Any:
        """Lets one compiled function call another."""
        return self._callee._numba_type_

    @functools.cached_property
    def _callee(self) -> Any:
        """Cached as a part of its caller. A way in from Python would take longer to compile than most functions."""
        return self._jit(no_cpython_wrapper=True)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._dispatcher(*args, **kwargs)


def _load_without_compiler(dispatcher: Any) -> None:
    """Before it looks in its cache, numba takes half a second to set up its compiler and its memory manager.

    A kernel's machine code needs neither. With a version of numba that has other names, it is loaded the slow way.
    """
    with contextlib.suppress(AttributeError):
        dispatcher._cache.load_overload = dispatcher._cache._load_overload


def _with_less_effort(compile_or_load: Callable[[Any], Any], signature: Any) -> Any:
    """A kernel has no use for SciPy's BLAS, and LLVM's higher levels of optimisation make ours no faster."""
    from numba.core.compiler_lock import global_compiler_lock

    config = load_numba().config
    with global_compiler_lock, sparing("cffi", "scipy"):
        usual, config.OPT = config.OPT, min(config.OPT, type(config.OPT)(_KERNEL_OPTIMISATION))
        try:
            return compile_or_load(signature)
        finally:
            config.OPT = usual


def _one_at_a_time(compile_or_load: Callable[[Any], Any], folder: Path, signature: Any) -> Any:
    """Of a batch's workers one compiles, and the others then find its result in the cache."""
    from numba.core import event

    class Notice(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            explain_wait(_WHY)

        def on_end(self, _: object) -> None:
            pass

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            fcntl.flock(stack.enter_context((folder / "lock").open("w")), fcntl.LOCK_EX)
        stack.enter_context(event.install_listener("numba:compile", Notice()))
        stack.enter_context(_without_collections())
        return compile_or_load(signature)


@contextlib.contextmanager
def _without_collections() -> Iterator[None]:
    """The compiler makes a great many objects, and most live until it is done."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
