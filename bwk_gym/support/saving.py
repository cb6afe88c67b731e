"""The saved-agent format: a NumPy archive of arrays and one JSON header, never a pickle.

A class lists the attributes that change as it learns in `saved`. Loading builds the agent afresh
from its problem and arguments, then puts those attributes back. Their names are therefore part of
the format: renaming one needs a new `FORMAT_VERSION` and a step in `migrations.py`.
Attributes in `saved_if_set` are left out while they are None, so a class can add one freely.
A class whose parts or sizes come from defaults has `_fit_to_state`, which sees the state first, so
that a change of those defaults damages no file. One that derives more from its state has
`_restored`.
"""

import io
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bwk_gym.support.aliases import PathLike
from bwk_gym.support.atomic import write_atomically

FORMAT = "bwk-gym agent"
FORMAT_VERSION = 3
Class = TypeVar("Class", bound=type)


class Format(NamedTuple):
    """What an archive holds, and the newest version that this release writes and reads."""

    name: str
    version: int

    @property
    def noun(self) -> str:
        return self.name.removeprefix("bwk-gym ")


def saves(*names: str) -> Callable[[Class], Class]:
    """Set `saved` on a named tuple, whose body may hold only fields. The default is all."""

    def mark(cls: Any) -> Any:
        cls.saved = names or cls._fields
        return cls

    return mark


def _saved_names(part: Any) -> list[str]:
    return [name for cls in type(part).__mro__ for name in vars(cls).get("saved", ())]


def _optional_names(part: Any) -> tuple[str, ...]:
    return getattr(part, "saved_if_set", ())


def snapshot(part: Any) -> Any:
    """The state of `part` as nested dictionaries, lists, numbers and arrays."""
    if isinstance(part, np.random.Generator):
        return part.bit_generator.state
    if isinstance(part, list):
        return [snapshot(item) for item in part]
    if hasattr(part, "saved"):
        extra = [name for name in _optional_names(part) if getattr(part, name) is not None]
        return {name: snapshot(getattr(part, name)) for name in _saved_names(part) + extra}
    return part


def restore(part: Any, state: Any, any_shape: bool = False) -> Any:
    """Put a snapshot back into a freshly built `part`, and return what should stand for it."""
    if isinstance(part, np.random.Generator):
        part.bit_generator.state = state
    elif isinstance(part, np.ndarray) and not any_shape:
        if np.shape(state) != part.shape:
            raise ValueError(f"an array has shape {np.shape(state)} instead of {part.shape}")
        part[...] = state
    elif isinstance(part, list) and part:
        part[:] = [restore(item, saved, any_shape) for item, saved in zip(part, state, strict=True)]
    elif hasattr(part, "saved"):
        if hasattr(part, "_fit_to_state"):
            state = part._fit_to_state(state)
        for name in _saved_names(part) + [each for each in _optional_names(part) if each in state]:
            value = restore(getattr(part, name), state[name], any_shape)
            if not isinstance(part, tuple):  # The arrays of a kernel's state were filled in place.
                setattr(part, name, value)
        if hasattr(part, "_restored"):
            part._restored()
    else:
        return state
    return part


def write_archive(path: PathLike, record: dict[str, Any], kind: Format | None = None) -> None:
    kind = kind or Format(FORMAT, FORMAT_VERSION)
    arrays: dict[str, Any] = {}

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype.hasobject:
            raise ValueError(
                f"Cannot save a {type(value).__name__}: "
                "keep an agent's arguments and state in numbers, text and numeric arrays."
            )
        key = f"array_{len(arrays)}"
        arrays[key] = value
        return {"$array": key}

    header = json.dumps({"format": kind.name, "version": kind.version, **record}, default=set_aside)
    content = io.BytesIO()
    np.savez_compressed(content, header=np.frombuffer(header.encode(), np.uint8), **arrays)
    write_atomically(path, content.getvalue())


def read_archive(path: PathLike, kind: Format | None = None) -> dict[str, Any]:
    kind = kind or Format(FORMAT, FORMAT_VERSION)
    content = io.BytesIO(Path(path).read_bytes())
    try:
        archive = np.load(content, allow_pickle=False)
        record: dict[str, Any] = json.loads(
            archive["header"].tobytes(),
            object_hook=lambda item: archive[item["$array"]] if "$array" in item else item,
        )
        if record["format"] != kind.name:
            raise ValueError(record["format"])
        is_newer = record["version"] > kind.version
    except Exception as error:  # NumPy's and zipfile's parsers raise errors of many kinds.
        raise ValueError(
            f"{path} is not a saved {kind.noun}, or is damaged; give a file written by "
            f"{kind.noun}.save()."
        ) from error
    if is_newer:
        raise ValueError(
            f"{path} has format version {record['version']}, and this bwk-gym reads up to "
            f"{kind.version}; upgrade bwk-gym."
        )
    return record
