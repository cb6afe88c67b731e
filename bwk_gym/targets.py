"""What an owner wants besides staying within a budget: a floor, a ceiling, a ratio or a share."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from numbers import Integral
from typing import Any, Self

from bwk_gym.support import checks

REWARD = "reward"


@dataclass(frozen=True)
class Target:
    """A level that an episode's totals should reach, or stay under. It never ends an episode.

    Wherever one is taken, a dictionary with the same keys will do.

    >>> print(Target("reward", at_least=0.9))
    reward at least 0.9
    >>> print(Target("reward", at_least=2, per="dollars"))
    reward per dollars at least 2
    >>> print(Target(arm="small", at_least=0.1))
    share of small at least 0.1
    """

    outcome: str | int | None = None
    """`"reward"`, or a resource's name or number. Without `per`, the target is its mean over all
    requests, the skipped ones included.
    """
    _: KW_ONLY
    at_least: float | None = None
    """The floor. Give either this or `at_most`."""
    at_most: float | None = None
    """The ceiling."""
    per: str | int | None = None
    """Another outcome. The target is then the ratio of the two totals, such as return on spend."""
    arm: str | int | None = None
    """In place of `outcome`, an arm's name or number. The target is its share of the requests."""
    tolerance: float = 0.005
    """It still counts as met if it is missed by at most this share of its level."""

    def __post_init__(self) -> None:
        if (self.outcome is None) == (self.arm is None):
            raise ValueError('A Target needs either an outcome, such as "reward", or an arm.')
        if (self.at_least is None) == (self.at_most is None):
            raise ValueError("A Target needs either at_least or at_most; for both, give two.")
        if self.arm is not None and self.per is not None:
            raise ValueError("An arm's share is of all the requests; leave per out.")
        side, limits = "at_least" if self.is_floor else "at_most", (0, 1) * (self.arm is not None)
        object.__setattr__(self, side, checks.number(side, getattr(self, side), *limits))
        object.__setattr__(self, "tolerance", checks.number("tolerance", self.tolerance, 0, 1))

    def __str__(self) -> str:
        return f"{self.subject} {'at least' if self.is_floor else 'at most'} {self.level:.10g}"

    @property
    def subject(self) -> str:
        """What is measured, in words."""
        if self.arm is not None:
            return f"share of {self.arm}"
        return f"{self.outcome}" if self.per is None else f"{self.outcome} per {self.per}"

    @property
    def is_floor(self) -> bool:
        """Whether more is better."""
        return self.at_least is not None

    @property
    def level(self) -> float:
        """`at_least` or `at_most`, whichever was given."""
        return self.at_least if self.at_least is not None else self.at_most or 0.0

    def _named(self, arms: Sequence[str], resources: Sequence[str]) -> Self:
        outcome, per = (
            each if each in (None, REWARD) else name_in("outcome", each, resources, REWARD)
            for each in (self.outcome, self.per)
        )
        if per is not None and per == outcome:
            raise ValueError(f"The ratio of {per!r} to itself is always 1; give another per.")
        arm = None if self.arm is None else name_in("arm", self.arm, arms)
        return replace(self, outcome=outcome, per=per, arm=arm)


def name_in(kind: str, given: Any, names: Sequence[str], *others: str) -> str:
    """A number is first tried as a name, since arms are often called 0, 5 and 10."""
    if given in names:
        return str(given)
    from bwk_gym.data.reading.labels import search_label

    if (place := search_label(names, given)) is not None:
        return names[place]
    if isinstance(given, Integral) and not isinstance(given, bool) and 0 <= int(given) < len(names):
        return names[int(given)]
    return checks.one_of(kind, given, [*others, *names])


def read_targets(given: Any, arms: Sequence[str], resources: Sequence[str]) -> tuple[Target, ...]:
    """Targets that call arms and resources by their names, from one or a list of them."""
    listed = given if isinstance(given, list | tuple) else [] if given is None else [given]
    targets = []
    for each in listed:
        if isinstance(each, Mapping):
            checks.known_keys("A target", each, [field.name for field in fields(Target)])
            each = Target(**each)
        if not isinstance(each, Target):
            raise ValueError(
                'targets must be a list such as [Target("reward", at_least=0.9)] or '
                f'[{{"outcome": "reward", "at_least": 0.9}}], not {checks.show(given)}.'
            )
        targets.append(each._named(arms, resources))
    if len(set(map(str, targets))) < len(targets):
        raise ValueError("A target is given twice; give each once.")
    return tuple(targets)
