"""Kernels so short that the cost of calling them is most of their time."""

from collections.abc import Callable
from typing import Any, cast

from bwk_gym.support.compiled import Function, kernel


def light_kernel(*signatures: str) -> Callable[[Function], Function]:
    """A kernel that makes no array, and so needs no reference count for each argument.

    Given signatures, it raises an error for other types, where any other kernel would compile anew.
    """

    def build(function: Function) -> Function:
        compiled: Any = kernel(function)
        if hasattr(compiled, "targetoptions"):  # Not so under NUMBA_DISABLE_JIT.
            compiled.targetoptions["_nrt"] = False
            for signature in signatures:
                compiled.compile(signature)
            compiled.disable_compile(bool(signatures))
        return cast(Function, compiled)

    return build
