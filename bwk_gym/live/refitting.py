"""An encoding that requests have drifted from: seeing that, and fitting another."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from bwk_gym.data.features.encoder import FeatureEncoder, Part
from bwk_gym.data.reading.table import Table
from bwk_gym.live.features import ROLES, Encoding, plain_or_missing
from bwk_gym.live.storage.packing import pack
from bwk_gym.support.aliases import Array

_FEW_REQUESTS = 50
# In the sample's standard deviations; and as a share of the requests.
_SHIFT, _NEW_SHARE, _MOVED_SHARE = 0.5, 0.1, 0.25


def drift(encoding: Encoding, contexts: Array) -> dict[str, str]:
    """How each feature differs between these requests and the sample. Dates move on by nature."""
    if len(contexts) < _FEW_REQUESTS:
        return {}
    found, encoder, noise = {}, encoding.encoder, 3 / math.sqrt(len(contexts))
    for part, place in zip(encoder.parts, encoding.places, strict=True):
        own, means, is_flag = contexts[:, place], encoder.means[place], encoder.scales[place] == 1
        shifts, how = own.mean(axis=0), None
        # The mean square of a scaled feature was 1 in the sample.
        squares = np.square(own[:, ~is_flag]).mean() if not is_flag.all() else 1.0
        if part.kind == "categories" and -shifts.sum() > _NEW_SHARE + noise / 2:
            share, was = 1 - (means + shifts).sum(), max(1 - means.sum(), 0.0)
            how = (
                f"{share:.0%} have a category that is new or rare, against {was:.0%} of the sample"
            )
        elif part.kind == "dates":
            continue
        elif abs(shifts[is_flag]).max(initial=0) > _MOVED_SHARE + noise / 2:
            how = f"one of its values has changed its share by {abs(shifts[is_flag]).max():.0%}"
        elif (
            shift := math.sqrt(np.square(shifts[~is_flag]).sum() / max((~is_flag).sum(), 1))
        ) > _SHIFT + noise:
            how = f"it has moved by {shift:.1f} of the sample's standard deviations"
        elif squares < 0.25 - noise / 2:
            how = "it hardly varies any more"
        if how:
            found[part.name] = how
    return found


def stored_sample(encoding: Encoding, stored: Sequence[str | None]) -> pd.DataFrame:
    """Of the features that were kept for most of these requests."""
    values = [encoding.values(each) for each in stored]
    names = [name for name in encoding.names if 2 * sum(name in v for v in values) > len(values)]
    frame = pd.DataFrame([v for v in values if v.keys() >= set(names)], columns=names)
    if len(frame) < _FEW_REQUESTS or not names:
        raise ValueError("The log has too few requests with stored features; give a sample.")
    for part in encoding.encoder.parts:
        if part.name in names and part.kind in ("dates", "numbers"):
            column = frame[part.name].astype(float)
            frame[part.name] = pd.to_datetime(column, unit="s") if part.kind == "dates" else column
    return frame


def refitted(old: Encoding, sample: Table, named: dict[str, Any], is_from_log: bool) -> Encoding:
    """Unless `features` are named, all stay, and one that the sample lacks stays as it was."""
    names = sample.names if named["features"] is None else np.ravel(named["features"])
    stated = {name for role in ("text", "categories") for name in np.ravel(named[role] or [])}
    roles = {role: [*np.ravel(named[role] or [])] for role in named}
    for part in old.encoder.parts:
        if part.name in names and part.name not in stated | {*roles[ROLES[part.kind]]}:
            roles[ROLES[part.kind]].append(part.name)
    if not any(roles.values()):
        raise ValueError("The sample has none of the allocator's features; name some in features=.")
    new = Encoding.fit(sample, **{role: [*map(str, each)] for role, each in roles.items()})
    chosen = {name: (new, k) for k, name in enumerate(new.names)}
    if named["features"] is None:
        chosen = {name: (old, k) for k, name in enumerate(old.names)} | chosen
    sources = list(chosen.values())
    encoder = FeatureEncoder(
        [each.encoder.parts[k] for each, k in sources],
        [each.encoder.kept[k] for each, k in sources],
        np.concatenate([[], *(each.encoder.means[each.places[k]] for each, k in sources)]),
        np.concatenate([[], *(each.encoder.scales[each.places[k]] for each, k in sources)]),
    )
    styles = dict(zip(chosen, (each.styles[k] for each, k in sources), strict=True))
    if is_from_log:  # It holds numbers, and no longer shows how requests write them.
        styles |= {n: style for n, style in zip(old.names, old.styles, strict=True) if n in styles}
    return Encoding(encoder, list(styles.values()), [*dict.fromkeys(old.columns + new.columns)])


def convert(old: Encoding, new: Encoding, stored: Sequence[tuple[str | None, Array]]) -> Array:
    """Requests of the `old` encoding, as their values and contexts, in the `new` one.

    A value that was not kept is copied if its encoding is the same, and is average otherwise.
    """
    values, parts = [old.values(features) for features, _ in stored], new.encoder.parts
    columns: list[Any] = []
    for part, style in zip(parts, new.styles, strict=True):
        plain = [plain_or_missing(part, style, each.get(part.name)) for each in values]
        columns.append(plain if ROLES[part.kind] != "features" else np.array(plain, float))
    contexts = new.encoder.encode(columns, len(stored))
    for part, place in zip(parts, new.places, strict=True):
        if lacking := [row for row, each in enumerate(values) if part.name not in each]:
            contexts[lacking, place] = 0.0
            if was := _same_part(old, new, part, place):
                contexts[lacking, place] = [stored[row][1][was] for row in lacking]
    return contexts


def _same_part(old: Encoding, new: Encoding, part: Part, place: slice) -> slice | None:
    if part.name not in old.names:
        return None
    was = old.places[k := old.names.index(part.name)]
    is_same = np.array_equal(old.encoder.means[was], new.encoder.means[place])
    return was if is_same and pack(asdict(old.encoder.parts[k])) == pack(asdict(part)) else None
