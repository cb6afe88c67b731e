"""The suite's stored results, as tables and a picture. `benchmarks.suite` records them."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from benchmarks.docs import put_figure, put_table
from bwk_gym.experiments.report.statistics import TIED
from bwk_gym.experiments.report.tables import with_margin
from bwk_gym.suite import run_suite
from bwk_gym.suite.entries import TUNED, read_sheet
from bwk_gym.suite.problems import PROBLEMS
from bwk_gym.suite.standings import standings
from bwk_gym.support.style import agent_styles, finish

_GROUPS = {
    "arms": ["fixed-arms", "500-rounds", "200-arms", "rare-rewards", "rare-costs"],
    "time": ["delay", "change", "advice", "taxi"],
    "features": ["lmmp", "linear", "table", "jester"],
    "tables": ["routing", "alpacaeval", "e-mails", "voting"],
    "offers": ["pricing", "auction", "ipinyou", "airline"],
    "not-linear": ["formulas", "programs", "digits", "sparse", "adversary"],
    "targets": ["floor", "ratio", "refill"],
}
_HEADLINES = {
    "fixed-arms": "10 arms and 3 resources, for 5,000 rounds",
    "change": "Arms that change",
    "adversary": "An adversary",
    "formulas": "Choosing a solver (real)",
    "routing": "Choosing a language model (real)",
    "floor": "The same, to reach a score for the least (real)",
}
_SOURCES = {name: " (real rows)" for name, each in PROBLEMS.items() if each.file} | {
    "e-mails": " (fitted to a log)",
    "voting": " (fitted to a log)",
    "airline": " (published)",
    "taxi": " (real demand)",
}
_VERDICTS = {"ahead": "ahead", TIED: "tied", "behind": "**behind**"}
_PRACTICAL = ["thompson-lp", "dual-descent"]


def publish() -> None:
    board = run_suite(version=2)
    board = board.assign(
        name=board["agent"].str.removesuffix(TUNED), is_tuned=board["agent"].str.endswith(TUNED)
    )
    rows = [
        [f"`{name}`", each.since, each.summary, each.file and f"`{each.file}`"]
        for name, each in PROBLEMS.items()
    ]
    put_table("suite-problems", pd.DataFrame(rows, columns=["Name", "From", "Problem", "File"]))
    pacers_leads(board)
    overall(board[(board["privilege"] == "") & (board["misses"] == "")])
    for group, problems in _GROUPS.items():
        put_table(f"suite-{group}", shares(board, problems))
    put_figure("leaderboard", picture(board[board["misses"] == ""]))


def lead_of(row: pd.Series) -> str:
    lead = with_margin(100 * row["lead"], 100 * row["lead_ci"])
    return f"{lead}, {_VERDICTS[row['verdict']]}"


def _named(label: str) -> str:
    return f"`{label.removesuffix(TUNED)}`" + TUNED * label.endswith(TUNED)


def pacers_leads(board: pd.DataFrame) -> None:
    rows = []
    for problem, own in board.groupby("problem", sort=False):
        sheet, own = read_sheet(problem), own.set_index("agent")
        plain = [entry for entry in sheet.entries if not entry.agent.endswith(TUNED)]
        untuned = standings(sheet._replace(entries=plain)).set_index("agent").loc["pacer"]
        pacer, tuned = own.loc["pacer"], own.loc["pacer" + TUNED]
        rows.append(
            [
                f"`{problem}`",
                *(_named(pacer["rival"]), lead_of(pacer), lead_of(tuned)),
                *(_named(untuned["rival"]), lead_of(untuned)),
            ]
        )
    columns = ["Problem", "Strongest rival", "Pacer's lead", "Tuned Pacer's lead"]
    columns += ["Strongest untuned rival", "Pacer's lead"]
    put_table("suite-leads", pd.DataFrame(rows, columns=columns))


def overall(board: pd.DataFrame) -> None:
    gaps = 100 * (board.groupby("problem")["share"].transform("max") - board["share"])
    by_entry = board.assign(gap=gaps).groupby(["name", "is_tuned"])["gap"]
    table = by_entry.agg(count="size", gap="mean")
    rows = []
    order = table.groupby("name").agg(count=("count", "max"), gap=("gap", "min"))
    order["is_specialist"] = order["count"] < len(PROBLEMS) / 2
    for name in order.sort_values(["is_specialist", "gap"]).index:
        rows.append([f"`{name}`", table.loc[name, "count"].max()])
        rows[-1] += [f"{gap:.1f}" for gap in table.loc[name, "gap"]]
    columns = ["Agent", "Problems", "Mean gap, untuned", "Mean gap, tuned"]
    put_table("suite-overall", pd.DataFrame(rows, columns=columns))


def shares(board: pd.DataFrame, problems: list[str]) -> pd.DataFrame:
    """A cell has an agent's untuned share, then its tuned one."""
    own = board[board["problem"].isin(problems)].sort_values("is_tuned", kind="stable")
    bold = own["rank"].eq(1).fillna(False).map({True: "**", False: ""})
    cells = bold + own["share"].map(lambda share: f"{100 * share:.1f}") + bold
    cells += own["misses"].map(lambda misses: "‡" * bool(misses))
    table = cells.groupby([own["name"], own["problem"]]).agg(" / ".join).unstack()
    best = own["share"].where(own["misses"] == "", 0).groupby([own["name"], own["problem"]]).max()
    best = best.unstack()
    gaps = (best.drop("clairvoyant").max() - best).mean(axis=1)
    order = ["clairvoyant", *gaps.drop("clairvoyant").sort_values().index]
    table = table.loc[order, problems].rename(index="`{}`".format, columns="`{}`".format)
    return table.rename_axis("Agent").reset_index()


def headlines(board: pd.DataFrame) -> None:
    rows = []
    for problem, title in _HEADLINES.items():
        pacer = board.loc[problem, "pacer"]
        name, _, candidate = pacer["rival"].partition(" ")
        named = f"`{name}`, tuned in hindsight" if candidate.isdecimal() else _named(pacer["rival"])
        rival = f"{board.loc[(problem, pacer['rival']), 'share']:.1%} ({named})"
        rows.append([title, f"{pacer['share']:.1%}", rival, lead_of(pacer)])
    columns = ["Problem", "Pacer, untuned", "Strongest rival", "Pacer's lead, in points"]
    put_table("headlines", pd.DataFrame(rows, columns=columns))


def picture(board: pd.DataFrame) -> Figure:
    name = board["name"]
    is_pacer, is_ppo = board["agent"] == "pacer", name.str.startswith("ppo")
    is_published = ~is_ppo & ~name.isin(["pacer", "random", "clairvoyant", *_PRACTICAL])
    # Each kind is drawn in the colour of one of its members.
    kinds = {
        "Pacer, untuned": ("pacer", is_pacer),
        "Best of thompson-lp, dual-descent": ("thompson-lp", name.isin(_PRACTICAL)),
        "Best other agent from a paper": ("amf", is_published),
        "Best PPO": ("ppo-shared", is_ppo),
        "Random": ("random", name == "random"),
    }
    styles = agent_styles(kinds, {kind: agent for kind, (agent, _) in kinds.items()})
    figure = Figure(figsize=(8.6, 8.6), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    places = {problem: place for place, problem in enumerate(PROBLEMS)}
    for index, (kind, (_, chosen)) in enumerate(kinds.items()):
        best = board[chosen].groupby("problem", sort=False)["share"].max()
        style = styles[kind] | {"linestyle": "", "markersize": 5}
        left.plot(best, best.index.map(places) + 0.15 * (index - 2), label=kind, **style)
    pacer = board[is_pacer]
    for is_tied, rows in pacer.groupby(pacer["verdict"] == TIED):
        colour = styles["Pacer, untuned"]["color"]
        right.errorbar(
            100 * rows["lead"],
            rows["problem"].map(places),
            xerr=100 * rows["lead_ci"],
            fmt="o",
            color=colour,
            markerfacecolor="white" if is_tied else colour,
        )
    right.axvline(0, color="0.3", linewidth=0.8)
    left.set_yticks(range(len(places)), [p + _SOURCES.get(p, "") for p in places])
    left.set_ylim(len(places) - 0.5, -0.5)
    left.xaxis.set_major_formatter(PercentFormatter(1))
    _tidy(left, "Share of the optimum")
    _tidy(right, "Pacer's lead over the strongest\nrival, in points. Hollow is a tie.")
    return finish(figure, "", "")


def _tidy(axes: Axes, label: str) -> None:
    for place in range(1, len(PROBLEMS), 2):
        axes.axhspan(place - 0.5, place + 0.5, color="0.95", zorder=0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="x", alpha=0.3)
    axes.set_xlabel(label)
