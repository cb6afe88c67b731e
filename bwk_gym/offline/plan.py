"""A fitted plan: its curve, its assignments, and its file."""

from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from bwk_gym.data.features.encoder import FeatureEncoder
from bwk_gym.data.logs.plan_model import PlanModel
from bwk_gym.data.reading.notes import doubt
from bwk_gym.data.reading.reader import read_table
from bwk_gym.data.reading.table import Table
from bwk_gym.offline import wording
from bwk_gym.offline.allocation import allocate, best_mix, over_control, use_leftovers
from bwk_gym.offline.best_budget import BestBudget, best_on
from bwk_gym.offline.curves import by_resource
from bwk_gym.offline.evaluation import one_or_many
from bwk_gym.offline.exclusions import read_exclusions
from bwk_gym.offline.goals import Quotas, Standing, is_on_reward, require_floor
from bwk_gym.offline.rules import Rule, rule_at
from bwk_gym.offline.segments import Segments
from bwk_gym.offline.verdicts import Verdict, verdict_at
from bwk_gym.support import checks, saving
from bwk_gym.support.aliases import Array, Indices, PathLike
from bwk_gym.support.migrations import migrate_plan
from bwk_gym.support.seeding import generator
from bwk_gym.targets import REWARD, Target, read_targets

# The names of a plan's fields, and of those of its model and encoder, are part of the format.
FORMAT = saving.Format("bwk-gym plan", 3)
_MOST_DRIFT = 0.35  # Of the mean of an encoded feature, which is 0 in the log.
_HALVINGS, _MANY = 9, 1e6
_TABLES = ("curve", "single_arms")
_TUPLES = ("arms", "resources", "notes", "doubts")


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Whom to give what under any budget, as `fit_plan` or `load_plan` gives it."""

    arms: tuple[str, ...]
    """The arms' names, as in the log."""
    control: str
    """The arm over which gains and spends are counted."""
    resources: tuple[str, ...]
    """The resources' names."""
    reward_name: str
    """The log's column of rewards."""
    curve: pd.DataFrame
    """A row for each `budget`, all for one request and judged on unseen rows: the `gain` over the
    control between `low` and `high`; the `untargeted_gain` of the best mix that ignores features;
    their difference, `lift`; and the `spend`. The last three have 95% limits too, as has the
    `rule_gain` of `rule()`, which spends `rule_spend`."""
    single_arms: pd.DataFrame
    """The gain and spend of giving one arm to everyone, beside its rows and their plain mean."""
    budget_per_request: Array
    """(m,): the budget that `summary()` speaks of by default."""
    notes: tuple[str, ...]
    """Reasons to doubt the plan, and what it assumes."""
    encoder: FeatureEncoder
    """Turns customers' columns into features, as it did for the log."""
    model: PlanModel
    """The regressions that predict each arm's reward and cost."""
    is_usable: Any
    """(K,): whether the log holds enough of an arm for the plan to give it."""
    corrections: Array
    """(budgets, m): real over predicted spend on held-out rows, along the curve."""
    dispersions: Array
    """(K, m): the variance of a cost over its mean, which gives a spend its interval."""
    doubts: tuple[str, ...] = ()
    """Those of the notes which say that the gains may be false. The summary leads with them."""
    segments: Segments | None = None
    """The few groups of people from which `rule()` is made."""
    targets: tuple[Target, ...] = ()
    """What the plan must attain. For each on the reward, the curve has what is `attained`, and the
    `allowance` to which the budget is cut."""

    def __repr__(self) -> str:
        return f"<Plan for {len(self.arms)} arms>"

    def __str__(self) -> str:
        return self.summary()

    def summary(self, budget_per_request: Any = None) -> str:
        """In plain words: what to expect at `budget_per_request`, and whether targeting helps."""
        budget = self._budget_or_usual(budget_per_request)
        point, mix = self.point(budget), self.untargeted_mix(budget)
        found = verdict_of(self, budget)
        costs = by_resource(self.single_arms, "spend", self.resources)
        self._quotas.require(_MANY * mix @ costs, _MANY * mix)
        self._require_floors(budget, True)
        sentences = [
            *wording.warning(self),
            wording.gain(self, budget, point, found.is_targeted),
            wording.targeting(self, point, mix, found.finding),
            f"These figures are for {wording.list_name(found.is_targeted)}, which "
            f"assign(targeted={found.is_targeted}) gives, because {found.reason}.",
            *wording.targets(self.targets, point, found.is_targeted),
            *filter(None, [self._off_the_curve(budget)]),
        ]
        return " ".join(sentences + [note for note in self.notes if note not in self.doubts])

    def verdict(self, budget_per_request: Any = None) -> str:
        """On targeting at `budget_per_request`: `"helps"`, `"adds little"` or `"cannot tell"`."""
        return verdict_of(self, self._budget_or_usual(budget_per_request)).finding

    def assign(
        self,
        customers: Any,
        budget: Any,
        *,
        exclude: Any = None,
        targeted: bool | None = True,
        seed: int | None = 0,
    ) -> pd.Series:
        """A Series with an arm's name for each of `customers`, a file or DataFrame.

        The customers must have the log's features. `budget` is the total for these rows. It is
        never passed where costs are fixed, and is kept in expectation otherwise. The result's
        `attrs` hold the expected `"spend"` and its 95% `"spend_interval"`. `targeted=False` gives
        the best mix at random instead, and None the list that `summary()` speaks of. `attrs` say
        which it was, under `"targeted"`, and repeat any warnings under `"notes"`. `seed` breaks
        ties among rows that look alike.

        `exclude` is a DataFrame of flags, with a column for an arm and a row for each customer. It
        is matched by its index, and a customer who is flagged never gets that arm. The curve knows
        nothing of that, so `attrs["share_of_gain"]` says how much of its gain the model expects to
        be left. Targets on the reward allow for it.
        """
        total, (table, features, notes) = self._amounts("budget", budget), self._read(customers)
        if targeted is None:
            targeted = verdict_of(self, total / len(table)).is_targeted
        allowed = read_exclusions(exclude, customers, table, self.arms, self.control)
        predictions, kept = self.model(features), 1.0
        if allowed is not True:
            total, kept = self._after_exclusions(predictions, total, targeted, seed, allowed)
        actions, spend, margin = self._choose(predictions, total, targeted, seed, allowed)
        names, index = np.array(self.arms, object)[actions], None
        if isinstance(customers, pd.DataFrame):  # The reader passes over a row of totals.
            every, index = np.full(len(customers), self.control, object), customers.index
            every[table.row_numbers - 1] = names
            names = every
        assigned = pd.Series(names, index, name="arm")
        least = -len(table) * self.model.usual_costs[self.arms.index(self.control)]
        limits = np.maximum(spend - margin, least + 0.0), spend + margin
        # pandas compares attrs when it joins Series, which arrays would break.
        plain = [np.asarray(one_or_many(each)).tolist() for each in (spend, *limits)]
        assigned.attrs = {"spend": plain[0], "spend_interval": tuple(plain[1:])}
        assigned.attrs |= {"targeted": bool(targeted), "notes": tuple(notes)}
        assigned.attrs |= {} if allowed is True else {"share_of_gain": kept}
        return assigned

    def predict(self, customers: Any) -> pd.DataFrame:
        """What each arm is predicted to gain and cost over the control, for each of `customers`.

        The columns are `gain|ARM`, and `cost|ARM` or, with several resources, `RESOURCE|ARM`. An
        arm that the plan never gives has NaN. A DataFrame keeps its index.
        """
        (table, features, _), control = self._read(customers), self.arms.index(self.control)
        outcomes = over_control(self.model(features), control, self.is_usable)
        outcomes[:, ~self.is_usable] = np.nan
        kinds = "gain", *(self.resources if len(self.resources) > 1 else ["cost"])
        names = [f"{kind}|{arm}" for kind in kinds for arm in self.arms]
        predicted = pd.DataFrame(outcomes.swapaxes(1, 2).reshape(len(table), -1), columns=names)
        if not isinstance(customers, pd.DataFrame):
            return predicted
        predicted = predicted.set_axis(table.row_numbers - 1).reindex(range(len(customers)))
        return predicted.set_axis(customers.index)

    def rule(self, budget_per_request: Any = None) -> Rule:
        """A `Rule` for `budget_per_request`: a few conditions in the log's own units."""
        if self.targets:
            raise ValueError("A rule would ignore this plan's targets; fit one without them.")
        if self.segments is None:
            raise ValueError("This plan is from a release that made no rules; fit it again.")
        budget = self._budget_or_usual(budget_per_request)
        if fault := self._off_the_curve(budget):
            raise ValueError(fault)
        return rule_at(self, self.encoder, self.segments, budget, self.point(budget))

    def best_budget(self, value: float, least_return: float = 1.0) -> BestBudget:
        """What to ask for, as a `BestBudget`, where a unit of reward is worth `value`.

        It is the budget with the most profit, among those whose gain is clear and is worth at least
        `least_return` times their spend. With several resources, it is in the first one's units,
        and the others keep their proportions.
        """
        value = checks.positive("value", value)
        least = checks.number("least_return", least_return, low=0)
        lists = [verdict_of(self, budget).is_targeted for budget in self._columns("budget")]
        curve, prices = self.curve.copy(), self.single_arms["spend"].to_numpy()
        for row, budget in enumerate(self._columns("budget")):
            if not lists[row]:
                for name in ("gain", "low", "high"):
                    curve.loc[row, name] = curve.loc[row, f"untargeted_{name}"]
                curve.loc[row, "spend"] = self.untargeted_mix(budget) @ prices
        return best_on(self, curve, lists, value, least)

    def save(self, path: PathLike) -> None:
        """Write arrays and JSON to `path`, which `load_plan` reads."""
        record = {field.name: getattr(self, field.name) for field in fields(self)}
        record |= {name: record[name].to_dict("list") for name in _TABLES}
        record |= {"encoder": self.encoder.record(), "model": self.model.record()}
        record["segments"] = self.segments and asdict(self.segments)
        record["targets"] = [asdict(target) for target in self.targets]
        saving.write_archive(path, {"plan": record}, FORMAT)

    def choose(
        self, features: Array, total: Array, targeted: bool, seed: int | None, allowed: Any = True
    ) -> tuple[Indices, Array, Array]:
        """As `assign`, for encoded `features` (n, d) and a `total` budget (m,).

        `targeted` and `seed` are as there, and `allowed` (n, K) is false where an arm is excluded.
        It returns each row's place in `arms`, the expected spend, and its 95% margin.
        """
        return self._choose(self.model(features), total, targeted, seed, allowed)

    def _choose(
        self, predictions: Array, total: Array, targeted: bool, seed: int | None, allowed: Any
    ) -> tuple[Indices, Array, Array]:
        control, each = self.arms.index(self.control), total / len(predictions)
        self._require_floors(each, targeted)
        total = np.minimum(total, len(predictions) * self._allowance(each, targeted))
        outcomes, quotas = over_control(predictions, control, self.is_usable), self._quotas
        if checks.flag("targeted", targeted):
            outcomes[..., 1:] *= self._along(self.corrections, each)
        else:
            outcomes[..., 0] = self.single_arms["gain"].fillna(0).to_numpy()
            paid = [relative is not None for relative in self.model.relative_costs]
            outcomes[..., 1:][..., paid] = outcomes[..., 1:][..., paid].mean(axis=0)
        outcomes *= np.expand_dims(allowed, -1)
        rng = generator(seed, "assignment")
        (actions,) = allocate(outcomes, total[None], quotas, rng, allowed & self.is_usable)
        if not quotas.goal.targets:
            use_leftovers(outcomes, actions, total)
        rows = np.arange(len(actions))
        if allowed is not True:  # An excluded arm looks just like the control.
            actions[~allowed[rows, actions]] = control
        costs = outcomes[rows, actions, 1:]
        quotas.require(costs.sum(axis=0), np.bincount(actions, minlength=len(self.arms)))
        whole_costs = np.maximum(costs + predictions[:, control, 1:], 0)
        luck = 1.96 * np.sqrt((whole_costs * self.dispersions[actions]).sum(axis=0))
        low, high = (self._along(self._columns(f"spend_{end}"), each) for end in ("low", "high"))
        return actions, costs.sum(axis=0), np.hypot(luck, len(actions) * (high - low) / 2)

    def point(self, budget_per_request: Any) -> dict[str, float]:
        """The curve's row at `budget_per_request`, by linear interpolation, as a dictionary."""
        budget = self._amounts("budget_per_request", budget_per_request)
        values = self._along(self.curve.to_numpy(), budget)
        return dict(zip(self.curve.columns, values.tolist(), strict=True))

    def untargeted_mix(self, budget_per_request: Array) -> Array:
        """(K,): the arms' shares in the best mix that ignores features, at `budget_per_request`."""
        costs = by_resource(self.single_arms, "spend", self.resources)
        means = np.column_stack([self.single_arms["gain"].fillna(0), costs])
        budget = np.minimum(budget_per_request, self._allowance(budget_per_request, False))
        return best_mix(means, budget, self._quotas, self.is_usable)

    def _after_exclusions(
        self, predictions: Array, total: Array, targeted: bool, seed: int | None, allowed: Any
    ) -> tuple[Array, float]:
        """The most of `total` that still meets the targets, and the share of the gain left."""
        n, control = len(predictions), self.arms.index(self.control)
        gains = over_control(predictions, control, self.is_usable)[..., 0]
        point, unchecked = self.point(total / n), replace(self, targets=self._quotas.goal.targets)
        promised = wording.gain_of_list(point, targeted)[0]
        # The control's plain mean is biased wherever the arms' chances went by the features.
        prefix = "attained|" if targeted else "untargeted_attained|"
        means = (point[f"{prefix}{t}"] for t in self.targets if is_on_reward(t) and t.per is None)
        base = next(means, promised) - promised
        usual = gains[np.arange(n), self._choose(predictions, total, targeted, seed, True)[0]].sum()

        def outcome(share: float) -> tuple[float, Standing]:
            actions, spend, _ = unchecked._choose(
                predictions, share * total, targeted, seed, allowed
            )
            kept = float(gains[np.arange(n), actions].sum() / usual) if usual > 0 else 1.0
            return kept, Standing.of(self.targets, self, [kept * promised], spend[None] / n, base)

        low, high, (kept, standing) = 0.0, 1.0, outcome(1.0)
        if not standing.keeps_caps():
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                low, high = (middle, high) if outcome(middle)[1].keeps_caps() else (low, middle)
            high, (kept, standing) = low, outcome(low)
        standing.require_floors()
        return high * total, kept

    @property
    def _quotas(self) -> Quotas:
        return Quotas.of(self.targets, self, self.arms.index(self.control))

    def _allowance(self, budget: Array, targeted: bool) -> Array:
        """The most that the targets let a list spend, at any budget."""
        name = "allowance" if targeted else "untargeted_allowance"
        if (
            name not in self.curve
            or ((most := self._columns(name)[-1]) == self._columns("budget")[-1]).all()
        ):
            return np.full_like(budget, np.inf)
        return np.asarray(most)

    def _require_floors(self, budget: Array, targeted: bool) -> None:
        for target in self.targets:
            if target.outcome == REWARD and target.per is None and target.is_floor:
                column = f"{'' if targeted else 'untargeted_'}attained|{target}"
                require_floor(target, self.point(budget)[column])

    def _read(self, customers: Any) -> tuple[Table, Array, list[str]]:
        """The table, its features, and the warnings that were given about them."""
        table = customers if isinstance(customers, Table) else read_table(customers)
        features, notes = self.encoder.transform(table), self.encoder.unseen(table)
        drift = abs(features[:, : self.encoder.n_plain].mean(axis=0))
        if drift.max(initial=0) > _MOST_DRIFT + 4 / np.sqrt(len(table)):
            name = self.encoder.feature_names[drift.argmax()]
            notes.append(
                f"These rows are unlike the log's, above all in {name!r}, so the plan's gain may "
                "not hold for them; check that column's units and spellings."
            )
        return table, features, [doubt(table.source, note) for note in notes]

    def _off_the_curve(self, budget: Array) -> str | None:
        """Why the curve cannot speak for a budget whose resources have other proportions."""
        budgets = self._columns("budget")
        unused = np.minimum(budget, budgets[-1]) - self._along(budgets, budget)
        if (unused <= 0.02 * budget).all():
            return None
        return (
            "The plan was judged on budgets in other proportions, so its figures count only as "
            "much as the scarcest resource allows; fit it again with this budget_per_request."
        )

    def _along(self, values: Array, budget: Array) -> Array:
        """With resources in other proportions than the curve's, the scarcest sets the place."""
        budgets = self._columns("budget")
        places = [
            np.interp(amount, column, np.arange(len(column)))
            for amount, column in zip(budget, budgets.T, strict=True)
        ]
        return np.array([np.interp(min(places), np.arange(len(each)), each) for each in values.T])

    def _columns(self, name: str) -> Array:
        return by_resource(self.curve, name, self.resources)

    def _budget_or_usual(self, given: Any) -> Array:
        budget = self.budget_per_request if given is None else given
        return self._amounts("budget_per_request", budget)

    def _amounts(self, name: str, given: Any) -> Array:
        return checks.per_resource(name, given, len(self.resources), self.resources)


def verdict_of(plan: Plan, budget_per_request: Any) -> Verdict:
    return verdict_at(plan.point(budget_per_request), bool(plan.doubts), bool(plan.encoder.parts))


def load_plan(path: PathLike) -> Plan:
    """Read the `Plan` that `Plan.save` wrote to `path`. The file can run no code."""
    archive = saving.read_archive(path, FORMAT)
    try:
        record = migrate_plan(archive)
        record |= {name: pd.DataFrame(record[name]) for name in _TABLES}
        record |= {name: tuple(record[name]) for name in _TUPLES}
        record["encoder"] = FeatureEncoder.from_record(record["encoder"])
        record["model"] = PlanModel.from_record(record["model"])
        record["segments"] = record["segments"] and Segments(**record["segments"])
        targets = read_targets(record.pop("targets", ()), record["arms"], record["resources"])
        plan = Plan(**record)
        plan.choose(np.zeros((1, len(plan.encoder.means))), plan.budget_per_request, True, 0)
        plan = replace(plan, targets=targets)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise ValueError(
            f"{path} is damaged ({checks.show(error)}); save the plan again."
        ) from error
    return plan
