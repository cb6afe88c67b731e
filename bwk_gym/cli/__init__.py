"""The `bwk` command. Each command imports what it needs, so that `--help` stays quick."""

import inspect
import io
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import gymnasium as gym
import typer

from bwk_gym.agent import agent_arguments, agent_class, agent_names
from bwk_gym.cli.arguments import read_agents, read_assignments
from bwk_gym.cli.plan import plan
from bwk_gym.cli.status import status
from bwk_gym.cli.suite import suite
from bwk_gym.cli.warm import warm
from bwk_gym.envs import ENVIRONMENTS

app = typer.Typer(
    help="Compare agents on bandits with knapsacks, and plan a budget from a log.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Env = Annotated[str, typer.Argument(metavar="ENV", help="An id from `bwk list`, or module:Class.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results and report.")]
Jobs = Annotated[int, typer.Option(help="How many processes; -1 uses every core.")]
Force = Annotated[bool, typer.Option("--force", help="Repeat the runs that DIR already holds.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="An argument of the environment."),
]


@app.command("list")
def list_all() -> None:
    """List the environments and agents."""
    print("Environments")
    for env_id, entry_point in ENVIRONMENTS.items():
        _print_entry(env_id, gym.envs.registration.load_env_creator(entry_point))
    print("\nAgents")
    for name in agent_names():
        _print_entry(name, agent_class(name))
        if arguments := agent_arguments(name):
            print(" " * 22 + ", ".join(f"{key}={value}" for key, value in arguments.items()))


@app.command()
def describe(env: Env, settings: Settings = None) -> None:
    """Describe an instance: how its input was read, its sizes, and its optimum."""
    from bwk_gym.envs.base import budget_env
    from bwk_gym.experiments.formulas import with_budgets_worked_out
    from bwk_gym.experiments.runs import make_env
    from bwk_gym.experiments.sources import make_recipe

    arguments = with_budgets_worked_out(read_assignments(settings or []))
    recipe = make_recipe(env, arguments, Path.cwd())
    core = budget_env(make_env(recipe, None))
    core.reset(seed=0)
    print(*core.input_notes, core.problem, core.describe(), sep="\n")


@app.command()
def compare(
    env: Env,
    agent: Annotated[
        list[str], typer.Option(metavar="NAME[:KEY=VALUE,...]", help="An agent; repeat for more.")
    ],
    out: Out,
    settings: Settings = None,
    seeds: Annotated[int, typer.Option(help="How many runs for each agent.")] = 10,
    episodes: Annotated[int, typer.Option(help="How many episodes in a run.")] = 1,
    jobs: Jobs = 1,
    force: Force = False,
    label: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TEXT",
            help="An agent's name in tables and plots. Give one for each --agent, in their order.",
        ),
    ] = None,
    measure: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A figure from measures() to show; repeat for more."),
    ] = None,
    reward_share: Annotated[
        float, typer.Option(help="The chance that a reward ever reaches the agent.")
    ] = 1.0,
    reward_delay: Annotated[
        int, typer.Option(help="How many rounds after its cost a reward comes.")
    ] = 0,
) -> None:
    """Compare agents on one environment. Repeating it does only what is missing."""
    spec = {
        "title": f"Agents on {env}",
        "seeds": seeds,
        "episodes": episodes,
        "env": [{"id": env, "set": read_assignments(settings or [])}],
        "agent": read_agents(agent, label or []),
    } | ({"measures": measure} if measure else {})
    spec |= {"reward_share": reward_share} if reward_share != 1 else {}
    spec |= {"reward_delay": reward_delay} if reward_delay else {}
    _run(spec, out, jobs, None, force)


@app.command()
def run(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="The experiment file.")],
    out: Out,
    jobs: Jobs = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Send the runs to this Dask scheduler.")
    ] = None,
    force: Force = False,
) -> None:
    """Run the study in an experiment file. Repeating it does only what is missing."""
    _run(file, out, jobs, scheduler, force)


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The --out of an earlier study.")],
) -> None:
    """Make the tables, plots and report of a result folder again."""
    from bwk_gym.experiments import write_report

    print(f"Report: {write_report(folder)}")


app.command()(suite)
app.command()(plan)
app.command()(status)
app.command()(warm)


def _run(source: Any, out: Path, jobs: int, scheduler: str | None, force: bool) -> None:
    from bwk_gym.experiments.report.exponents import in_words
    from bwk_gym.experiments.report.terminal import print_leaderboard
    from bwk_gym.experiments.spec import read_spec
    from bwk_gym.experiments.study import complete_study

    try:
        results = complete_study(read_spec(source), out, jobs, scheduler, True, force)
    except KeyboardInterrupt:
        print("Stopped. Finished runs are kept; repeat the command to continue.", file=sys.stderr)
        raise typer.Exit(130) from None
    print_leaderboard(results.leaderboard)
    print(
        *in_words(results.exponents),
        *results.study["notes"],
        f"Report: {out / 'report.html'}",
        sep="\n",
    )
    for line in results.cautions():
        warnings.warn(line, stacklevel=1)
    if problems := results.problems():
        print(*problems, sep="\n", file=sys.stderr)
        raise typer.Exit(1)


def _print_entry(name: str, described: Any) -> None:
    summary = (inspect.getdoc(described) or "").partition("\n")[0]
    print(f"  {name:<19} {summary}")


def main() -> None:
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Not every terminal has ± or δ.
    try:
        app()
    except (ImportError, MemoryError, OSError, ValueError, gym.error.Error) as error:
        print("Error:", *str(error).split(), file=sys.stderr)
        sys.exit(2)
