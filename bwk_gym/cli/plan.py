"""`bwk plan`: from a log to a report, and to an arm for each customer."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from bwk_gym.cli.arguments import read_assignments
from bwk_gym.support import checks


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def plan(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A table of past decisions.")],
    out: Annotated[Path, _option("DIR", "The folder for the report and the plan.")],
    control: Annotated[
        str, _option("ARM", "The arm over which gains are counted, such as doing nothing.")
    ],
    action: Annotated[str | None, _option("COLUMN", "The arm that each row was given.")] = None,
    reward: Annotated[
        str | None, _option("COLUMN", "What came of it: numbers, or Yes and No.")
    ] = None,
    cost: Annotated[
        list[str] | None,
        _option(
            "COST",
            "A column of what was paid, one price for all arms but the control, or ARM=PRICE "
            "for each arm.",
        ),
    ] = None,
    paid_if: Annotated[str | None, _option("COLUMN", "Flags of whether the cost was paid.")] = None,
    features: Annotated[
        list[str] | None, _option("A,B,...", "Columns known before the decision.")
    ] = None,
    text: Annotated[list[str] | None, _option("A,B,...", "Columns of free text.")] = None,
    categories: Annotated[list[str] | None, _option("A,B,...", "Columns of codes.")] = None,
    propensity: Annotated[
        list[str] | None,
        _option(
            "CHANCE",
            "A column, ARM=CHANCE for each arm, or 'estimate' to learn them from the features. "
            "By default each arm's share of the rows.",
        ),
    ] = None,
    strata: Annotated[str | None, _option("A,B,...", "Estimate propensities within these.")] = None,
    cluster: Annotated[
        str | None, _option("COLUMN", "What was randomised, such as a household.")
    ] = None,
    where: Annotated[list[str] | None, _option("COLUMN=VALUE", "Take only these rows.")] = None,
    budget: Annotated[
        list[str] | None,
        _option(
            "TOTAL",
            "For all the rows of --apply, or else of the log. With several resources, "
            "RESOURCE=TOTAL for each.",
        ),
    ] = None,
    budget_per_request: Annotated[
        list[str] | None, _option("AMOUNT", "The same, for each row.")
    ] = None,
    apply: Annotated[
        Path | None, _option("FILE", "Customers, whose arms go to DIR/assignments.csv.")
    ] = None,
    decimal: Annotated[str | None, _option("MARK", "The decimal mark, if it is in doubt.")] = None,
    seed: Annotated[int, typer.Option(help="Draws the folds, and breaks ties.")] = 0,
    sheet: Annotated[str | None, _option("NAME", "The sheet of LOG, if it is a workbook.")] = None,
    kind: Annotated[
        str | None,
        typer.Option(
            "--list", metavar="targeted|random", help="The list to plan, whatever the log suggests."
        ),
    ] = None,
    target: Annotated[
        list[str] | None,
        _option(
            "KEY=VALUE,...",
            "A target, as in outcome=reward,at_least=2,per=cost or arm=mail,at_most=0.3.",
        ),
    ] = None,
    exclude: Annotated[
        list[str] | None,
        _option("ARM=COLUMN", "Never give ARM to the rows of --apply that COLUMN flags."),
    ] = None,
    value: Annotated[
        float | None,
        _option(
            "AMOUNT", "What a unit of reward is worth. The budget is then cut to the best one."
        ),
    ] = None,
    least_return: Annotated[
        float | None, _option("RATIO", "With --value: what each 1 spent must return. By default 1.")
    ] = None,
) -> None:
    """Plan whom to give what under a budget, from a log of past decisions."""
    if budget and budget_per_request:
        raise ValueError("Give either --budget or --budget-per-request, not both.")
    if apply and not (budget or budget_per_request) and value is None:
        raise ValueError(
            "--apply needs a budget; give --budget or --budget-per-request, or --value."
        )
    if value is not None:
        checks.positive("--value", value)
    elif least_return is not None:
        raise ValueError("--least-return needs to know what a reward is worth; give --value.")
    if exclude and not apply:
        raise ValueError("--exclude names columns of the customers; give --apply.")
    targets = [_target(each) for each in target or ()]
    targeted = (
        None
        if kind is None
        else checks.one_of("--list", kind, ("targeted", "random")) == "targeted"
    )
    written = out / "assignments.csv"
    for file in (written, written.with_suffix(".parquet")):
        if file.resolve() in (log.resolve(), apply and apply.resolve()):
            raise ValueError(f"{file} would be overwritten; choose another folder with --out.")
    arguments: dict[str, Any] = {
        "cost": _amounts("--cost", cost),
        "propensity": _amounts("--propensity", propensity),
        "features": _columns(features),
        "text": _columns(text),
        "categories": _columns(categories),
        "where": _choices(where or []),
    }
    amounts = _amounts("The budget", budget or budget_per_request)

    from rich.console import Console
    from rich.progress import Progress

    from bwk_gym.data.reading.reader import read_table
    from bwk_gym.offline import fit_plan, read_log
    from bwk_gym.offline.best_budget import in_proportion, return_floor
    from bwk_gym.offline.fitting import STEPS
    from bwk_gym.offline.report import write_assignments, write_plan
    from bwk_gym.offline.wording import figure

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Reading the log", total=STEPS + 2)
        past = read_log(
            log,
            action=action,
            reward=reward,
            control=control,
            paid_if=paid_if,
            strata=strata,
            cluster=cluster,
            decimal=decimal,
            sheet=sheet,
            **arguments,
        )
        customers = read_table(apply, decimal=decimal) if apply else None
        if customers:  # A missing column should not wait for the fitting.
            past.encoder.transform(customers.take([0]))
        excluded = _exclusions(exclude, customers) if exclude else None
        count, each, total = len(customers or past), None, None
        if amounts is not None:
            given = checks.per_resource("The budget", amounts, len(past.resources), past.resources)
            each, total = (given / count, given) if budget else (given, given * count)
        bar.update(task, advance=1, description="Fitting and judging")
        fitted = fit_plan(
            past, each, targets=targets, seed=seed, progress=lambda: bar.advance(task)
        )
        bar.update(task, description="Writing the report")
        advice, returns = [], fitted.targets
        if value is not None:
            least = 1.0 if least_return is None else least_return
            best = fitted.best_budget(value, least)
            advice, wanted = [best.text], in_proportion(best, fitted.budget_per_request)
            if each is None or wanted[0] < each[0]:
                fitted, total = replace(fitted, budget_per_request=wanted), wanted * count
            if excluded:  # The budget was chosen as if nobody were.
                returns += (return_floor(value, least, past.resources[0]),)
            if best.budget_per_request:
                advice.append(
                    f"For {count:,} people, that is {figure(count * best.budget_per_request)}."
                )
        assigned = None
        if customers:
            assigned = replace(fitted, targets=returns).assign(
                customers, total, exclude=excluded, targeted=targeted, seed=seed
            )
        answer = write_plan(out, past, fitted, assigned, targeted, advice)
        if customers:
            answer += write_assignments(written, customers, assigned)
    point = fitted.point(fitted.budget_per_request)
    if value is None and max(point["low"], point["untargeted_low"]) <= 0 < point["spend"]:
        answer.append(
            "The plan still spends on that unclear gain; give --value to learn if any budget pays."
        )
    if amounts is None and value is None:
        answer.append(
            "No budget was given, so it is "
            + (
                "only the targets that limit it."
                if targets
                else "half of what arms picked at random would spend."
            )
        )
    if not past.features.size:
        answer.append("There are no features to target by; name some with --features.")
    if past.n_left_out:
        answer.append(f"Of the log's rows, {past.n_left_out:,} were left out; the report says why.")
    if not customers and written.exists():
        answer.append(f"{written} is from an earlier run; give --apply to write it again.")
    print(*answer, f"Report: {out / 'report.html'}", sep="\n")


def _target(text: str) -> Any:
    """A target's keys, as pairs or in braces.

    >>> _target("arm=No E-Mail,at_least=0.1"), _target("{outcome:reward,at_most:2}")
    ({'arm': 'No E-Mail', 'at_least': 0.1}, {'outcome': 'reward', 'at_most': 2})
    """
    if text.startswith("{"):
        return read_assignments([f"value={text}"])["value"]
    return read_assignments(re.split(r",(?=\s*\w+\s*=)", text))


def _exclusions(texts: list[str], customers: Any) -> dict[str, Any]:
    flags: dict[str, Any] = {}
    for arm, equals, name in (text.rpartition("=") for text in texts):
        if not equals:
            raise ValueError(f"Cannot read --exclude {name!r}; write ARM=COLUMN.")
        values = customers.numbers(column := customers.find(name.strip()))
        customers.require(column, (values == 0) | (values == 1), "is no flag; write yes or no")
        flags[arm] = flags.get(arm, False) | (values == 1)
    return flags


def _columns(texts: list[str] | None) -> Any:
    """One option is left whole, because a column's name may hold a comma."""
    if not texts or len(texts) == 1:
        return texts[0] if texts else None
    return [name.strip() for text in texts for name in text.split(",")]


def _choices(texts: list[str]) -> dict[str, list[str]]:
    chosen: dict[str, list[str]] = {}
    for name, equals, value in (text.partition("=") for text in texts):
        if not equals:
            raise ValueError(f"Cannot read --where {name!r}; write COLUMN=VALUE.")
        chosen.setdefault(name, []).append(value)
    return chosen


def _amounts(option: str, texts: list[str] | None) -> Any:
    """A number, a column, a mapping in braces, or NAME=VALUE pairs.

    >>> _amounts("--cost", ["5 off=5", "a=b=2.5"]), _amounts("--cost", ["paid"])
    ({'5 off': 5.0, 'a=b': 2.5}, 'paid')
    >>> _amounts("--cost", ["Mens E-Mail=1,Womens E-Mail=2"])
    {'Mens E-Mail': 1.0, 'Womens E-Mail': 2.0}
    """
    if not texts:
        return None
    if len(texts) == 1 and texts[0].startswith("{"):
        return read_assignments([f"value={texts[0]}"])["value"]
    if len(texts) == 1 and "=" not in texts[0]:
        return _number_or_name(texts[0])
    amounts = {}
    for text in texts:
        parts = text.split(",")
        for pair in parts if all("=" in part for part in parts) else [text]:
            name, equals, value = pair.rpartition("=")
            if not equals or name.strip() in amounts:
                raise ValueError(f"{option} cannot take {pair!r}; write NAME=AMOUNT once for each.")
            amounts[name.strip()] = _number_or_name(value)
    return amounts


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.strip()
