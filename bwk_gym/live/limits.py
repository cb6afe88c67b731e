"""A limit is a budget with a scope and a window."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import TYPE_CHECKING, Any

from bwk_gym.live import inputs
from bwk_gym.live.periods import PERIODS, SHORT_PERIODS, period_around
from bwk_gym.support import checks
from bwk_gym.targets import name_in

if TYPE_CHECKING:
    from bwk_gym.live.settings import Settings

_FOR_EVER = 0.0, 1e18


@dataclass(frozen=True)
class Limit:
    """A cap on some of an allocator's decisions, which is as hard as its budget.

    Wherever one is taken, a dictionary with the same keys will do.

    >>> print(Limit(200, resource="dollars", per="team"))
    200 dollars for each team
    >>> print(Limit(60, arms=["large"], period="minute"))
    60 decisions of large, each minute
    """

    amount: float
    """The most that may be spent and reserved in one period."""
    _: KW_ONLY
    resource: str | None = None
    """What it counts. Without a resource, it counts decisions."""
    per: str | None = None
    """The name of a label. Each value of that label then has the whole amount to itself."""
    arms: Sequence[str] | None = None
    """The arms that it covers. The default is all but the fallback."""
    period: str | None = None
    """`"minute"`, `"hour"`, `"day"`, `"week"` or `"month"`, by the calendar of the allocator's time
    zone. The default is the allocator's own period.
    """
    exceptions: Mapping[str, float] | None = None
    """Other amounts for some values of the label, such as `{"search": 500}`."""

    def __post_init__(self) -> None:
        clean: dict[str, Any] = {"amount": inputs.read_amount("A Limit's amount", self.amount, 0)}
        if self.per is not None:
            inputs.read_name("A Limit's per", self.per)
        if self.period is not None:
            checks.one_of("period", self.period, (*SHORT_PERIODS, *PERIODS))
        if self.arms is not None:
            is_listed = isinstance(self.arms, Iterable) and not isinstance(self.arms, str)
            clean["arms"] = tuple(self.arms) if is_listed else (self.arms,)
            if not clean["arms"]:
                raise ValueError("A Limit's arms is empty; name some, or leave it out for all.")
        if self.exceptions is not None:
            if self.per is None or not hasattr(self.exceptions, "items"):
                raise ValueError(
                    'exceptions gives amounts by a label, as in per="team", '
                    'exceptions={"search": 500}; give both.'
                )
            count = len(self.exceptions)
            inputs.check_size("exceptions", count, inputs.MOST_EXCEPTIONS, "use fewer")
            clean["exceptions"] = {
                inputs.read_label(self.per, label): inputs.read_amount("An exception", amount, 0)
                for label, amount in self.exceptions.items()
            }
        for name, value in clean.items():
            object.__setattr__(self, name, value)

    def __str__(self) -> str:
        return f"{self.amount:.10g} {self._subject}"

    @property
    def _subject(self) -> str:
        text = self.resource or "decisions"
        text += f" of {' and '.join(map(str, self.arms))}" if self.arms else ""
        text += f" for each {self.per}" if self.per else ""
        return f"{text}, each {self.period}" if self.period else text

    @property
    def _scope(self) -> tuple[Any, ...]:
        return self.resource, self.per, self.arms, self.period


class Cap:
    """A limit within one allocator. Each of its windows has a book, with an account for a label."""

    def __init__(self, place: int, limit: Limit, settings: "Settings") -> None:
        self.place, self.limit, self._timezone = place, limit, settings.timezone
        self.resource = None if limit.resource is None else settings.resources.index(limit.resource)
        self.covers = [
            arm != settings.fallback and (limit.arms is None or name in limit.arms)
            for arm, name in enumerate(settings.arms)
        ]
        self.has_own_period = limit.period is not None
        self._period = limit.period or settings.period
        self.is_paced = self.resource is not None and self._period not in SHORT_PERIODS
        self._latest = (0.0, 0.0), ""

    def window(self, moment: float) -> tuple[tuple[float, float], str]:
        """Its start and end, and the name of its book."""
        if not (latest := self._latest)[0][0] <= moment < latest[0][1]:
            period = self._period
            span = period_around(moment, period, self._timezone) if period else _FOR_EVER
            latest = self._latest = span, f"{self.place} {span[0]:.0f}"
        return latest

    def label(self, labels: Mapping[str, str]) -> str:
        return "" if self.limit.per is None else labels.get(self.limit.per, "")

    def amount(self, label: str) -> float:
        return (self.limit.exceptions or {}).get(label, self.limit.amount)

    def use(self, arm: int, cost: Sequence[float]) -> float:
        return self.covers[arm] * (1.0 if self.resource is None else cost[self.resource])


def read_limits(given: Any, settings: "Settings") -> list[Limit]:
    """Each in one form, so that equal scopes compare as equal."""
    listed = given if isinstance(given, list | tuple) else [] if given is None else [given]
    inputs.check_size("limits", len(listed), inputs.MOST_LIMITS, "use per= for many of one kind")
    limits = [_named(each, settings) for each in listed]
    if len({limit._scope for limit in limits}) < len(limits):
        raise ValueError("Two limits differ only in their amounts; give one, with exceptions=.")
    return limits


def _named(limit: Any, settings: "Settings") -> Limit:
    if isinstance(limit, Mapping) and "amount" in limit:
        checks.known_keys("A limit", limit, [field.name for field in fields(Limit)])
        limit = Limit(**limit)
    if not isinstance(limit, Limit):
        raise ValueError(
            f'A limit must be such as Limit(2, per="customer"), not {checks.show(limit)}.'
        )
    resource, places = limit.resource, sorted({*map(settings.removable, limit.arms or ())})
    return replace(
        limit,
        resource=None if resource is None else name_in("resource", resource, settings.resources),
        arms=[settings.arms[place] for place in places] or None,
        period=None if limit.period == settings.period else limit.period,
    )
