"""The experiment file: environments × agents × grids × instance seeds × run seeds."""

import itertools
import json
import tomllib
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bwk_gym.data.reading.unpacking import open_text, read_bytes
from bwk_gym.delays import read_delay, read_share
from bwk_gym.experiments.formulas import with_budgets_worked_out
from bwk_gym.experiments.sources import Recipe, make_recipe
from bwk_gym.experiments.tuning.search import check_space
from bwk_gym.support import checks
from bwk_gym.support.aliases import PathLike
from bwk_gym.targets import Target

FORMAT_VERSION = 1

_FEEDBACK = {"delay": 0, "reward_share": 1, "reward_delay": 0}
_KEYS = (
    "format_version",
    "title",
    "seeds",
    "instance_seeds",
    "episodes",
    "env",
    "agent",
    "tuning",
    *_FEEDBACK,
    "notes",
    "measures",
    "log_sweeps",
)
_ENV_KEYS = ("id", "label", "set", "grid", "episodes", "agents", "tune_on", *_FEEDBACK)
_AGENT_KEYS = ("name", "label", "set", "grid", "tune")


@dataclass(frozen=True)
class Variant:
    """One point of the grid of an [[env]] or [[agent]] block."""

    label: str
    group: str
    """The label of the block."""
    name: str
    arguments: dict[str, Any]
    swept: dict[str, Any]
    block: dict[str, Any] = field(repr=False)


@dataclass(frozen=True)
class Spec:
    written: dict[str, Any]
    folder: Path
    """Where relative paths and the user's modules are looked for first."""
    settings: list[Variant]
    entrants: list[Variant]
    seeds: list[int]
    instance_seeds: list[int] | None
    tuning: dict[str, int]
    occasion: str = field(default_factory=lambda: uuid.uuid4().hex)

    def recipe(self, variant: Variant, /, **changes: Any) -> Recipe:
        arguments = variant.arguments | changes
        if variant in self.settings:
            arguments = with_budgets_worked_out(arguments)
        return make_recipe(variant.name, arguments, self.folder, self.occasion)

    def delay(self, setting: Variant) -> Any:
        read_delay(given := setting.block.get("delay", self.written.get("delay", 0)))
        return given

    def rewards(self, setting: Variant) -> dict[str, Any]:
        """`reward_share` and `reward_delay`, where they are not the defaults."""
        given = _FEEDBACK | self.written | setting.block
        read_delay(delay := given["reward_delay"], "reward_delay")
        own = {"reward_share": read_share(given["reward_share"]), "reward_delay": delay}
        return {key: value for key, value in own.items() if value != _FEEDBACK[key]}

    def episodes(self, setting: Variant) -> int:
        given = setting.block.get("episodes", self.written.get("episodes", 1))
        return checks.whole("episodes", given)


def read_spec(source: PathLike | Mapping[str, Any]) -> Spec:
    if isinstance(source, Mapping):
        return _parse(json.loads(json.dumps(dict(source), default=_as_plain_data)), Path.cwd())
    text = open_text(source, read_bytes(source)).read()
    try:
        written = json.loads(json.dumps(tomllib.loads(text), default=str))
        return _parse(written, Path(source).resolve().parent)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{source} is not valid TOML: {error}.") from None
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None


def _as_plain_data(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Target):
        return {key: each for key, each in vars(value).items() if each is not None}
    if isinstance(value, Path | range):
        return str(value) if isinstance(value, Path) else list(value)
    raise ValueError(
        f"A study cannot record {checks.show(value)}; give numbers, text and lists, "
        "a path for a table, or module:Class for an environment of your own."
    )


def _parse(written: dict[str, Any], folder: Path) -> Spec:
    version = checks.whole("format_version", written.get("format_version", FORMAT_VERSION))
    if version > FORMAT_VERSION:
        raise ValueError(f"format_version {version} is newer than this bwk-gym; upgrade bwk-gym.")
    checks.known_keys("The experiment", written, _KEYS)
    settings = _variants(written, "env", _ENV_KEYS)
    entrants = _variants(written, "agent", _AGENT_KEYS)
    for entrant in entrants:
        check_space(_table(entrant.block, "tune"))
    for setting in settings:
        _table(setting.block, "tune_on")
        labels = setting.block.get("agents", [])
        for label in labels if isinstance(labels, list) else [None]:
            checks.one_of("agent label", label, {entrant.group: 0 for entrant in entrants})
    _names(written, "measures")
    _names(written, "notes")
    swept = {name: 0 for variant in (*settings, *entrants) for name in variant.swept}
    for name in _names(written, "log_sweeps"):
        values = [each.swept[name] for each in (*settings, *entrants) if name in each.swept]
        if not values:
            raise ValueError(
                f"log_sweeps names {name!r}, which no grid varies; the grids vary: "
                f"{', '.join(swept) or 'nothing'}."
            )
        for value in values:
            if not isinstance(value, int | float) or value <= 0:
                raise ValueError(
                    f"log_sweeps needs positive numbers, but the grid of {name} holds "
                    f"{checks.show(value)}."
                )
    tuning = {"trials": 16, "seeds": 3} | _table(written, "tuning")
    checks.known_keys("[tuning]", tuning, ("trials", "seeds"))
    return Spec(
        written,
        folder,
        settings,
        entrants,
        seeds=_seeds("seeds", written.get("seeds", 10)),
        instance_seeds=(
            _seeds("instance_seeds", written["instance_seeds"])
            if "instance_seeds" in written
            else None
        ),
        tuning={name: checks.whole(f"tuning.{name}", value) for name, value in tuning.items()},
    )


def _seeds(name: str, value: Any) -> list[int]:
    if not isinstance(value, list):
        return list(range(checks.whole(name, value)))
    seeds = [checks.whole(f"Each of {name}", seed, low=0) for seed in value]
    if not seeds or len(set(seeds)) < len(seeds):
        raise ValueError(f"{name} must be a count, or a list of different seeds.")
    return seeds


def _names(written: dict[str, Any], key: str) -> list[str]:
    names = written.get(key, [])
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise ValueError(
            f'{key} must be a list of names or sentences, such as ["a"], not {checks.show(names)}.'
        )
    return names


def _table(block: dict[str, Any], key: str) -> dict[str, Any]:
    table = block.get(key, {})
    if not isinstance(table, dict):
        raise ValueError(f"{key} must be a table such as {{ name = 1 }}, not {checks.show(table)}.")
    return table


def _variants(written: dict[str, Any], kind: str, keys: tuple[str, ...]) -> list[Variant]:
    blocks = written.get(kind)
    blocks = [blocks] if isinstance(blocks, dict) else blocks
    if not blocks or not isinstance(blocks, list) or not all(isinstance(b, dict) for b in blocks):
        raise ValueError(f"The experiment needs at least one [[{kind}]] block with a {keys[0]}.")
    variants: dict[str, Variant] = {}
    for block in blocks:
        checks.known_keys(f"[[{kind}]]", block, keys)
        name, fixed = block.get(keys[0]), _table(block, "set")
        if not isinstance(name, str):
            raise ValueError(f'Each [[{kind}]] block needs a line {keys[0]} = "...".')
        is_alone = sum(other.get(keys[0]) == name for other in blocks) == 1
        own = fixed | {key: block[key] for key in _FEEDBACK if key in block}
        group = str(block.get("label", name if is_alone else _describe(name, own)))
        for swept in _grid(block.get("grid", {})):
            label = _describe(group, swept)
            if label in variants:
                raise ValueError(f"The {kind} {label!r} appears twice; remove or relabel one.")
            variants[label] = Variant(label, group, name, fixed | swept, swept, block)
    return list(variants.values())


def _describe(name: str, arguments: dict[str, Any]) -> str:
    listed = ", ".join(f"{key}={value}" for key, value in arguments.items())
    return f"{name} ({listed})" if listed else name


def _grid(grid: Any) -> list[dict[str, Any]]:
    if isinstance(grid, dict) and all(isinstance(v, list) and v for v in grid.values()):
        return [dict(zip(grid, point, strict=True)) for point in itertools.product(*grid.values())]
    if isinstance(grid, list) and grid and all(isinstance(point, dict) for point in grid):
        return grid
    raise ValueError(
        "grid must give a list for each argument, such as { dim = [2, 4] }, "
        f"or list its points, such as [{{ dim = 2 }}, {{ dim = 4 }}]; not {checks.show(grid)}."
    )
