"""What both contracts share: one line for each broken promise."""

import contextlib
import copy
import pickle
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym


def require(condition: Any, fault: str) -> None:
    if not condition:
        raise AssertionError(fault)


@contextlib.contextmanager
def promise(subject: str, what: str) -> Iterator[None]:
    """Name the promise that an error broke. The error itself stays in the traceback."""
    try:
        yield
    except Exception as error:
        kind = "" if isinstance(error, AssertionError) else f"{type(error).__name__}: "
        raise AssertionError(" ".join(f"{subject} must {what}. {kind}{error}".split())) from error


def is_refused(call: Callable[..., Any], *arguments: Any, error: Any = Exception) -> bool:
    try:
        call(*arguments)
    except error:
        return True
    return False


def copiers(cls: type) -> dict[str, Callable[[Any], Any]]:
    """The ways to copy an object. No pickle can name a class that was made inside a function."""
    ways: dict[str, Callable[[Any], Any]] = {"copy.deepcopy": copy.deepcopy}
    if not is_refused(pickle.dumps, cls):
        ways["a pickle"] = lambda original: pickle.loads(pickle.dumps(original))
    return ways


def as_env(env: Any) -> Any:
    """An environment, from itself, its id or its class."""
    if isinstance(env, str):
        return gym.make(env)
    return env() if isinstance(env, type) else env
