"""The one place that knows about Numba."""

import contextlib
import functools
import inspect
import pickle
import zlib
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, serialize

Function = TypeVar("Function", bound=Callable[..., Any])


@functools.cache
def _digest_of_kernels() -> int:
    """Of every file of ours that mentions kernels, and so may have code in one."""
    digest = 0
    for spec in filter(None, map(find_spec, ("bwk_gym", "bwk_agents"))):
        for file in sorted(Path(str(spec.origin)).parent.rglob("*.py")):
            if b"kernel" in (source := file.read_bytes()):
                digest = zlib.crc32(source, digest)
    return digest


class _CheckedFiles:
    """Numba's cache files, with a checksum: damaged machine code would crash the process."""

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def save(self, key: Any, compiled: Any) -> None:
        content = serialize.dumps(compiled)
        self._files.save(key, (key, zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        if (stored := self._files.load(key)) is None:
            return None
        stored_key, checksum, content = stored
        # Two processes that compile at once can each write the file that the other one indexes.
        is_sound = stored_key == key and checksum == zlib.crc32(content)
        return pickle.loads(content) if is_sound else None


class _OptionalCache(caching.FunctionCache):  # type: ignore[misc]
    """A cache only saves time, so whatever goes wrong with it, the kernel is compiled instead."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Numba notices a change only in a kernel's own file, and not in those that it calls.
        self._cache_file._source_stamp = self._cache_file._source_stamp, _digest_of_kernels()
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling damaged bytes raises errors of many kinds.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk.

    Kernels check no bounds, so their callers check shapes. They are written in plain loops, since
    an array expression or the assignment of a slice can take seconds to compile.
    """
    return _compile(function, _nrt=True)


def inner_kernel(function: Function) -> Function:
    """One that only other kernels call, which compiles sooner without a way in from Python."""
    return cast(
        Function,
        numba.njit(
            error_model="numpy", no_cfunc_wrapper=True, no_cpython_wrapper=True, forceinline=True
        )(function),
    )


def summing_kernel(function: Function) -> Function:
    """As `kernel`, but free to add up in any order, which lets long sums use vector registers."""
    return _compile(function, _nrt=True, fastmath={"reassoc"})


def state_kernel(function: Function) -> Function:
    """A kernel for Python to call in every round, with named tuples of state, and numbers.

    Looking up a tuple's type takes longer than most kernels do, so only the first call does it.
    Every array must therefore be one that the caller made or checked itself, and never a user's.
    It makes no array of its own.
    """
    compiled: Any = _compile(function, _nrt=False, fastmath={"reassoc"})
    kinds = [each.annotation for each in inspect.signature(function).parameters.values()]

    target: Callable[..., Any]

    def first_call(*arguments: Any) -> Any:
        nonlocal target
        pairs = zip(kinds, arguments, strict=True)
        types = (numba.typeof(kind() if kind in (int, float, bool) else x) for kind, x in pairs)
        target = compiled.compile(tuple(types))
        return target(*arguments)

    target = first_call if hasattr(compiled, "compile") else function  # Under NUMBA_DISABLE_JIT.
    return cast(Function, functools.wraps(function)(lambda *arguments: target(*arguments)))


def light_kernel(*signatures: str) -> Callable[[Function], Function]:
    """A kernel that makes no array, and so needs no reference count for each argument.

    Given signatures, it raises an error for other types, where any other kernel would compile anew.
    """

    def build(function: Function) -> Function:
        compiled: Any = _compile(function, _nrt=False)
        if hasattr(compiled, "compile"):  # Not so under NUMBA_DISABLE_JIT.
            for signature in signatures:
                compiled.compile(signature)
            compiled.disable_compile(bool(signatures))
        return cast(Function, compiled)

    return build


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    # Numba raises this where neither the install nor the user's cache folder can be written to.
    with contextlib.suppress(RuntimeError):
        compiled._cache = _OptionalCache(function)
    return cast(Function, compiled)
