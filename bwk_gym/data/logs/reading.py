"""From a user's table of past decisions to a `Log`."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bwk_gym.data.features.encoder import FeatureEncoder, table_columns
from bwk_gym.data.logs.columns import LogColumns
from bwk_gym.data.logs.log import Log
from bwk_gym.data.logs.randomisation import Assignment
from bwk_gym.data.reading.labels import search_label
from bwk_gym.data.reading.notes import listing
from bwk_gym.data.reading.reader import read_table
from bwk_gym.data.reading.table import Table
from bwk_gym.data.selection import select, where_columns
from bwk_gym.support import checks

Columns = Sequence[str | int] | str | None


def read_log(
    path: Any,
    *,
    action: str | int | None = None,
    reward: str | int | None = None,
    cost: str | float | Mapping[Any, Any] | None = None,
    control: Any = None,
    features: Columns = None,
    text: Columns = None,
    categories: Columns = None,
    propensity: str | float | Mapping[Any, float] | None = None,
    strata: Columns = None,
    cluster: Columns = None,
    paid_if: str | None = None,
    where: Mapping[str, Any] | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Log:
    """Read a table with a row for each past decision, and return a `Log`.

    ## Arguments
    - `path`: a file, or a DataFrame of pandas, Polars or Arrow.
    - `action`, `reward`: the columns of the arm that was given and of what came of it; by default
      `arm` and `reward`. Rewards may be Yes and No.
    - `cost`: a price for each arm, one price for all but the control, or a column of what was paid;
      or any of those for each resource. By default, the columns `cost` or `cost|<resource>`.
    - `paid_if`: a column of flags, where the cost is paid only on success.
    - `control`: the arm over which gains are counted. It is free, unless `cost` says otherwise.
    - `features`, `text`, `categories`: columns that were known before the decision. `text` is for
      free text, and `categories` for codes that would be taken for numbers. These three and
      `control` default to the entries of a DataFrame's `attrs`.
    - `propensity`: the column with the chance of the arm that was given, or a chance for each arm.
      By default, the column `probability` beside `arm`; or else each arm's share of the rows,
      within each of the `strata` if those columns are named. `"estimate"` learns them from the
      features, for a log that was not randomised, unless a column has that name.
    - `cluster`: the column that was randomised, such as a household.
    - `where`: the rows to take, such as `{"wave": 2}`.
    - `header`, `decimal`: whether the first row holds names, and the decimal mark, for a file that
      leaves them in doubt.
    - `sheet`: the name of a workbook's sheet.

    >>> log = read_log({"offer": ["a", "b", "b", "b"], "won": ["No", "Yes", "No", ""]},
    ...                action="offer", reward="won", control="a", cost=2)
    >>> log.arms, len(log), log.n_left_out, log.prices.ravel().tolist()
    (('a', 'b'), 3, 1, [0.0, 2.0])
    """
    if sheet is not None:
        if not isinstance(path, str | os.PathLike):
            raise ValueError("sheet goes with the path of a workbook; leave it out.")
        path = f"{os.fspath(path)}#{sheet}"
    whole, attrs = read_table(path, header, decimal), getattr(path, "attrs", {})
    named: dict[str, Any] = {"action": action, "reward": reward, "cost": cost}
    assumed = _usual_columns(whole, named, propensity is None and strata is None)
    described = {"features": features, "text": text, "categories": categories}
    if all(names is None for names in described.values()):
        assumed |= {key: attrs[key] for key in described if np.size(attrs.get(key) or [])}
    named |= described | {"propensity": propensity, "control": control}
    if control is None and attrs.get("control") is not None:
        given = whole.categories(whole.find((named | assumed)["action"]))[1]
        if search_label(given, attrs["control"]) is not None:
            assumed["control"] = attrs["control"]
    named |= assumed
    # A live holdout had no chance of any other arm.
    if where is None and "propensity" in assumed and {"held_out", "settled_by"} <= {*whole.names}:
        where = assumed["where"] = {"held_out": False}
    described = {key: named[key] for key in described}

    columns = LogColumns(whole, select(whole, where), named["action"], named["control"])
    costs = 0 if named["cost"] is None else named["cost"]
    columns.read_outcomes(named["reward"], costs, paid_if, named["control"])
    after_acting = [column for each in columns.uses.values() for column in each]
    is_modelled = (
        isinstance(propensity, str)
        and propensity == "estimate"
        and whole.search(propensity) is None
    )
    chances = columns.read_chances(
        None if is_modelled else named["propensity"], strata, is_modelled
    )
    clusters = columns.read_clusters(cluster)
    encoder = FeatureEncoder.fit(
        whole, **described, outcomes=after_acting + columns.uses.get("the propensity", [])
    )
    encoded = encoder.transform(columns.table)
    by_name = np.argsort(encoder.feature_names)  # So that the order of `features` changes nothing
    assignment = Assignment(columns, clusters, encoded[:, by_name], sorted(encoder.feature_names))
    if is_modelled:
        chances = assignment.estimate(chances.strata)
    else:
        assignment.check(chances)

    uses = columns.uses | encoder.uses(whole) | {"the choice of rows": where_columns(whole, where)}
    unused = [column for each in described.items() for column in table_columns(whole, *each)]
    notes = list(whole.explain(uses, dict.fromkeys(unused, "of no use as features")))
    notes += [f"{key} was not given, so it is {checks.show(assumed[key])}." for key in assumed]
    notes += ["No cost was given, so every arm is free."] * (named["cost"] is None)
    notes.append(f"There are {len(clusters):,} usable rows and {listing('arm', columns.arms)}.")
    is_frame = whole.index is not None  # The reader may have dropped a row of totals.
    return Log(
        arms=columns.arms,
        control=None if columns.control is None else columns.arms[columns.control],
        resources=columns.resources,
        actions=columns.actions,
        outcomes=columns.outcomes,
        prices=columns.prices,
        features=encoded,
        clusters=clusters,
        rows=columns.table.row_numbers - 1 if is_frame else columns.rows,
        n_left_out=(len(whole.index) if is_frame else len(whole)) - len(clusters),
        notes=(*notes, *columns.notes, *columns.cautions),
        cautions=tuple(columns.cautions),
        reward_name=whole.names[columns.uses["the reward"][0]],
        chances=chances,
        encoder=encoder,
        table=columns.table,
        doubts=tuple(columns.doubts),
    )


def _usual_columns(table: Table, named: dict[str, Any], lacks_chances: bool) -> dict[str, Any]:
    """What stands in for arguments that were left out: the names in a live service's log."""
    assumed: dict[str, Any] = {}
    for argument, usual in (("action", "arm"), ("reward", "reward")):
        if named[argument] is None:
            if table.search(usual) is None:
                raise ValueError(
                    f"Say which column of {table.source} holds the {usual}, with {argument}=. "
                    f"{checks.choices('', table.names)}"
                )
            assumed[argument] = usual
    paid = {name.removeprefix("cost|"): name for name in table.names if name.startswith("cost|")}
    if named["cost"] is None and (paid or table.search("cost") is not None):
        assumed["cost"] = paid or "cost"
    # In other tables, a column of that name is as likely to be a model's score.
    is_live = table.search("arm") == table.find((named | assumed)["action"])
    if lacks_chances and is_live and table.search("probability") is not None:
        assumed["propensity"] = "probability"
    return assumed
