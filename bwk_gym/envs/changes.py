"""Changes of the arms' rewards and costs at stated rounds, which agents are not told of."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices
from bwk_gym.targets import name_in

_EFFECTS = ("reward", "cost", "reward_times", "cost_times")


class Phase(NamedTuple):
    """The rounds from `start` up to `end`, counted from 0, in which the arms stay as they are."""

    start: int
    end: int
    sources: Indices
    """For each arm, the arm whose outcomes it has."""
    means: Array  # (K, 1 + m)

    def factors(self, usual: Array) -> Array:
        """What the outcomes of the source arms are multiplied by, given their `usual` means."""
        usual = usual[self.sources]
        if ((usual == 0) & (self.means != 0)).any():
            raise ValueError(
                "A change cannot scale outcomes whose mean is 0; swap the arm instead."
            )
        return np.asarray(np.divide(self.means, usual, out=np.ones_like(usual), where=usual != 0))

    def rows(self, first: int) -> slice:
        """Its part of a block of rounds that begins at `first`."""
        return slice(max(self.start - first, 0), max(self.end - first, 0))


def read_changes(
    changes: Any, horizon: int, means: Array, arms: Sequence[str], resources: Sequence[str]
) -> list[Phase]:
    """The phases that `changes` cut an episode into; none if there are no changes."""
    changes = [changes] if isinstance(changes, Mapping) else changes or []
    if not isinstance(changes, Sequence) or not all(isinstance(c, Mapping) for c in changes):
        raise ValueError(
            "changes must be a list such as [{'at': 500, 'arm': 0, 'reward_times': 0.5}], "
            f"not {checks.show(changes)}."
        )
    spans = []
    for change in changes:
        checks.known_keys("A change", change, ("at", "until", "arm", "swap", *_EFFECTS))
        start = checks.whole("A change's at", change.get("at"), low=0)
        if start >= horizon:
            raise ValueError(
                f"The change at round {start} comes too late; give one below {horizon}."
            )
        end = checks.whole("A change's until", change.get("until", horizon), low=start + 1)
        spans.append((start, min(end, horizon), change))
    edges = sorted({0, horizon, *(edge for span in spans for edge in span[:2])})
    phases = [
        Phase(*span, np.arange(len(means)), means.copy()) for span in itertools.pairwise(edges)
    ]
    for start, end, change in sorted(spans, key=lambda span: span[0]):
        for phase in phases:
            if start <= phase.start < end:
                _apply(change, phase, arms, resources)
    return phases if spans else []


def _apply(
    change: Mapping[str, Any], phase: Phase, arms: Sequence[str], resources: Sequence[str]
) -> None:
    def find(arm: Any) -> int:
        return list(arms).index(name_in("arm", arm, arms))

    effects = [key for key in _EFFECTS if key in change]
    if ("swap" in change) == bool(effects) or ("arm" in change) != bool(effects):
        raise ValueError(f"A change needs a swap, or else an arm and one of {', '.join(_EFFECTS)}.")
    if "swap" in change:
        swapped = [find(arm) for arm in np.atleast_1d(np.array(change["swap"], object))]
        if len(set(swapped)) < max(len(swapped), 2):
            raise ValueError(f"swap must list different arms, not {checks.show(change['swap'])}.")
        for part in (phase.sources, phase.means):
            part[swapped] = part[np.roll(swapped, -1)]
    for key in effects:
        own = phase.means[find(change["arm"])]
        own, value = own[:1] if key.startswith("reward") else own[1:], change[key]
        if key.startswith("cost") and isinstance(value, Mapping):
            unchanged = own if key == "cost" else np.ones_like(own)
            value = dict(zip(resources, unchanged, strict=True)) | dict(value)
        value = checks.per_resource(
            f"A change's {key}", value, len(own), resources if key.startswith("cost") else ()
        )
        own[:] = own * value if key.endswith("times") else value
