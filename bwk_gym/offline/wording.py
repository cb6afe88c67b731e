"""A plan's answer in plain words."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from bwk_gym.data.features.columns import Categories, Numbers
from bwk_gym.data.logs.log import Log
from bwk_gym.offline.verdicts import ADDS_LITTLE, HELPS
from bwk_gym.support.aliases import Array, Indices
from bwk_gym.targets import Target

_MOST_TRAITS = 3
_LEAST_DIFFERENCE = 0.25  # In standard deviations.


class Subject(Protocol):
    """What the words need to know of a plan."""

    @property
    def arms(self) -> tuple[str, ...]: ...
    @property
    def control(self) -> str: ...
    @property
    def resources(self) -> tuple[str, ...]: ...
    @property
    def reward_name(self) -> str: ...
    @property
    def doubts(self) -> tuple[str, ...]: ...


def figure(value: float, digits: int = 3) -> str:
    """With so many significant digits, and never an exponent.

    >>> figure(0.012345), figure(12345.6), figure(5), figure(-0.0)
    ('0.0123', '12,346', '5', '0')
    """
    if not math.isfinite(value):
        return "–"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0
    text = f"{value:z,.{min(decimals, 12)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(share: float) -> str:
    return f"{figure(100 * share, 2)}%"


def span(low: float, high: float) -> str:
    return f"{figure(low)} to {figure(high)}"


def amounts(values: Array, resources: tuple[str, ...]) -> str:
    if len(resources) == 1:
        return figure(values[0], 4)
    return " and ".join(
        f"{figure(x, 4)} of {name}" for x, name in zip(values, resources, strict=True)
    )


def gain_of_list(point: dict[str, float], is_targeted: bool) -> tuple[float, float, float]:
    """The gain for one person, and its limits."""
    prefix = "" if is_targeted else "untargeted_"
    return point[f"{prefix}gain"], point[f"{prefix}low"], point[f"{prefix}high"]


def warning(plan: Subject) -> list[str]:
    return [" ".join(["Do not rely on this log's gains.", *plan.doubts])] if plan.doubts else []


def gain(plan: Subject, budget: Array, point: dict[str, float], is_targeted: bool) -> str:
    opening = f"At a budget of {amounts(budget, plan.resources)} for each person"
    expected, low, high = gain_of_list(point, is_targeted)
    estimate = f"{figure(expected)} for each person (95% limits {span(low, high)})"
    if plan.doubts:
        return (
            f"{opening}, {plan.reward_name!r} differs from that under {plan.control!r} by "
            f"{estimate}, but the arms may have caused none of it."
        )
    if low <= 0:
        return (
            f"{opening}, the log shows no clear gain in {plan.reward_name!r} over giving everyone "
            f"{plan.control!r}: the estimate is {estimate}."
        )
    way = "choose people at random and " * (not is_targeted)
    return (
        f"{opening}, {way}expect {plan.reward_name!r} to rise by {estimate}, over giving everyone "
        f"{plan.control!r}."
    )


def targeting(plan: Subject, point: dict[str, float], mix: Array, finding: str) -> str:
    at_random = _with_limits(point["untargeted_gain"], point, "untargeted")
    lift = _with_limits(point["lift"], point, "lift")
    if finding == HELPS:
        return f"Targeting helps: it adds {lift} to the {at_random} of choosing at random."
    opening = "This log cannot tell what targeting adds"
    if plan.doubts or not any(point[f"lift_{end}"] for end in ("low", "high")):
        return f"{opening}."
    if finding == ADDS_LITTLE:
        most = point["lift_high"]
        opening = (
            f"Targeting adds at most {figure(most)} for each person"
            if most > 0
            else "Targeting adds nothing"
        )
    return (
        f"{opening}: giving {shares(plan, mix)}, chosen at random, gains {at_random}, and choosing "
        f"by the features changes that by {lift}."
    )


def targets(given: Sequence[Target], point: dict[str, float], is_targeted: bool) -> list[str]:
    prefix, lines = "" if is_targeted else "untargeted_", []
    for target in given:
        if (attained := point.get(f"{prefix}attained|{target}")) is None:
            lines.append(f"Every list is held to the target '{target}', or else is refused.")
        elif math.isfinite(attained):
            lines.append(f"On unseen rows it attains {figure(attained)} for the target '{target}'.")
    if (allowance := point.get(f"{prefix}allowance", math.inf)) < point["budget"] * (1 - 1e-9):
        lines.append(f"To keep to the targets, it spends only {figure(allowance)} for each person.")
    return lines


def list_name(is_targeted: bool) -> str:
    return "the targeted list" if is_targeted else "a random list"


def _with_limits(value: float, point: dict[str, float], name: str) -> str:
    return f"{figure(value)} ({span(point[f'{name}_low'], point[f'{name}_high'])})"


def shares(plan: Subject, mix: Array) -> str:
    given = [
        f"{plan.arms[arm]!r} to {percent(mix[arm])}"
        for arm in np.argsort(-mix, kind="stable")
        if mix[arm] > 1e-6 and plan.arms[arm] != plan.control
    ]
    if not given:
        return f"{plan.control!r} to everyone"
    return f"{' and '.join(filter(None, [', '.join(given[:-1]), given[-1]]))} of people"


def traits(log: Log, actions: Indices) -> dict[int, list[str]]:
    """For each arm that is given, what most sets its rows apart, in the log's own units."""
    found: dict[int, list[tuple[float, str]]] = {arm: [] for arm in np.unique(actions).tolist()}
    for part in log.encoder.parts:
        column = log.table.find(part.name)
        if isinstance(part, Numbers):
            values = log.table.numbers(column)[:, None]
            is_flag = np.isin(values[~np.isnan(values)], (0, 1)).all()
            forms = [f"{part.name} is yes for" if is_flag else f"{part.name} averages"]
        elif isinstance(part, Categories):
            codes, labels = log.table.categories(column)
            values, is_flag = part.encode(labels).astype(bool)[codes], np.True_
            forms = [f"{name} for" for name in part.feature_names()]
        else:
            continue
        is_known = ~np.isnan(values[:, 0])
        values, given = values[is_known], actions[is_known]
        for arm in np.unique(given).tolist():
            own, overall = values[given == arm].mean(axis=0), values.mean(axis=0)
            sizes = (own - overall) / np.maximum(values.std(axis=0), 1e-300)
            best, show = int(sizes.argmax()), percent if is_flag else lambda x: figure(x, 4)
            phrase = f"{forms[best]} {show(own[best])} (overall {show(overall[best])})"
            found[arm].append((abs(sizes[best]), phrase))
    return {
        arm: [text for size, text in sorted(each)[::-1][:_MOST_TRAITS] if size > _LEAST_DIFFERENCE]
        for arm, each in found.items()
    }
