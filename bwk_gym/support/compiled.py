"""The one place that knows about Numba."""

import contextlib
import pickle
import zlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, serialize

Function = TypeVar("Function", bound=Callable[..., Any])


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

    Kernels check no bounds, so their callers check shapes. Numba's cache does not notice a change
    in another file, so a kernel calls only kernels of its own module.
    """
    return _compile(function)


def summing_kernel(function: Function) -> Function:
    """As `kernel`, but free to add up in any order, which lets long sums use vector registers."""
    return _compile(function, fastmath={"reassoc"})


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
    compiled = numba.njit(error_model="numpy", **options)(function)
    # Numba raises this where neither the install nor the user's cache folder can be written to.
    with contextlib.suppress(RuntimeError):
        compiled._cache = _OptionalCache(function)
    return cast(Function, compiled)
