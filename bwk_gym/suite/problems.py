"""The problems of each version of BwK-Suite. A version never changes; a new one adds to it."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

RUNS = 20
TUNING = {"trials": 8, "seeds": 3}

_VARIATIONS = "bwk_gym.suite.variations"


@dataclass(frozen=True)
class SuiteProblem:
    summary: str
    env: str
    arguments: dict[str, Any] = field(default_factory=dict)
    episodes: int = 1
    delay: int = 0
    has_instances: bool = True
    """Whether each run has its own instance. Otherwise the runs differ in their seed."""
    file: str | None = None
    """Within the folder of real data."""
    tune_on: dict[str, Any] = field(default_factory=dict)
    reward_share: float = 1.0
    since: int = 1
    """The first version that has it."""

    def experiment(self, name: str, agents: list[dict[str, Any]], data: Path) -> dict[str, Any]:
        """The study that runs `agents`, which are [[agent]] blocks, on this problem."""
        env, arguments = self.env, self.arguments
        if "rows" in arguments:
            arguments = arguments | {"env": env, "file": str(data / str(self.file))}
            env = f"{_VARIATIONS}:excerpt"
        elif self.file:
            arguments = arguments | {"path": str(data / self.file)}
        return {
            "title": f"{suite_name(self.since)}: {self.summary}",
            **({"instance_seeds": RUNS, "seeds": 1} if self.has_instances else {"seeds": RUNS}),
            "episodes": self.episodes,
            "delay": self.delay,
            **({"reward_share": self.reward_share} if self.reward_share < 1 else {}),
            "tuning": TUNING,
            "env": [{"id": env, "label": name, "set": arguments, "tune_on": self.tune_on}],
            "agent": agents,
        }


def suite_name(version: int) -> str:
    return f"BwK-Suite-v{version}"


_ROUTING = {
    "reward": "score|{arm}",
    "cost": "cost|{arm}",
    "text": "prompt",
    "where": {"split": "test"},
}

_SIMULATED = {
    "fixed-arms": SuiteProblem(
        "10 arms and 3 resources, for 5,000 rounds", "BwK-Stochastic-v0", {"horizon": 5000}
    ),
    "500-rounds": SuiteProblem(
        "The same arms, for 500 rounds", "BwK-Stochastic-v0", {"horizon": 500}
    ),
    "200-arms": SuiteProblem(
        "200 such arms, for 5,000 rounds", "BwK-Stochastic-v0", {"horizon": 5000, "n_arms": 200}
    ),
    "rare-rewards": SuiteProblem(
        "10 arms whose mean rewards are multiplied by 0.03, for 10,000 rounds",
        f"{_VARIATIONS}:rare",
        {"horizon": 10_000, "rewards": 0.03},
    ),
    "rare-costs": SuiteProblem(
        "10 arms whose mean costs and budgets are multiplied by 0.03, for 10,000 rounds",
        f"{_VARIATIONS}:rare",
        {"horizon": 10_000, "costs": 0.03},
    ),
    "delay": SuiteProblem(
        "10 arms for 5,000 rounds, with feedback 500 rounds late",
        "BwK-Stochastic-v0",
        {"horizon": 5000},
        delay=500,
    ),
    "change": SuiteProblem(
        "10 arms for 5,000 rounds, which all change places at a hidden time",
        f"{_VARIATIONS}:swapping",
        {"horizon": 5000},
    ),
    "advice": SuiteProblem(
        "Varying demand with a forecast, for 5,000 rounds, on a budget of 1 a round (not 3)",
        "BwK-Advice-v0",
        {"horizon": 5000, "budget": 5000},
    ),
    "lmmp": SuiteProblem("Rewards and costs that are linear in a context", "BwK-LMMP-v0"),
    "linear": SuiteProblem(
        "A linear bandit with 8 arms and no budget, for 5,000 rounds",
        "BwK-Linear-v0",
        {"instance": "random", "n_arms": 8, "horizon": 5000},
    ),
    "pricing": SuiteProblem(
        "100 days of pricing with a daily stock",
        "BwK-Pricing-v0",
        episodes=100,
        has_instances=False,
    ),
    "auction": SuiteProblem(
        "100 days of first-price bids on a daily budget",
        "BwK-Auction-v0",
        episodes=100,
        has_instances=False,
    ),
    "table": SuiteProblem("A generated table with 6 arms and features", "BwK-Table-v0"),
}

_RECORDED = {
    "routing": SuiteProblem(
        "One of three language models for each of 1,824 prompts, at $0.00023 a prompt",
        "BwK-Table-v0",
        _ROUTING | {"budget_per_request": 2.345e-4},
        has_instances=False,
        file="routing/three-models.csv.gz",
        tune_on={"where": {"split": "val"}},
    ),
    "alpacaeval": SuiteProblem(
        "One of twelve language models for each of 505 prompts, at 1,200 characters an answer",
        "BwK-Table-v0",
        {
            "rows": [300, 805],
            "reward": "score|{arm}",
            "cost": "chars|{arm}",
            "text": "prompt",
            "budget_per_request": 1200,
        },
        has_instances=False,
        file="routing/alpacaeval.csv.gz",
        tune_on={"rows": [0, 300]},
    ),
    "jester": SuiteProblem(
        "One of 8 jokes in limited stock for each of 3,000 users",
        "BwK-Ratings-v0",
        {"rows": [6000, 19_181], "horizon": 3000},
        file="jester/jester-40.csv.gz",
        tune_on={"rows": [0, 6000]},
    ),
    "e-mails": SuiteProblem(
        "A model of Hillstrom's e-mail log: 5,000 customers, and e-mails for 30% of them",
        "BwK-Logged-v0",
        {
            "rows": [24_000, 64_000],
            "action": "segment",
            "reward": "visit",
            "control": "No E-Mail",
            "cost": 1,
            "features": "recency,history,mens,womens,zip_code,newbie,channel",
            "horizon": 5000,
            "budget_per_request": 0.3,
        },
        has_instances=False,
        file="logs/hillstrom.csv.gz",
        tune_on={"rows": [0, 24_000]},
    ),
    "voting": SuiteProblem(
        "A model of a log of letters to voters: 5,000 voters, and a budget of 5 for each",
        "BwK-Logged-v0",
        {
            "rows": [60_000, 160_000],
            "action": "treatment",
            "reward": "voted",
            "control": "Control",
            "cost": {"Civic Duty": 1, "Hawthorne": 15, "Self": 30, "Neighbors": 45},
            "features": "sex,yob,g2000,g2002,p2000,p2002,p2004,hh_size",
            "horizon": 5000,
            "budget_per_request": 5,
        },
        has_instances=False,
        file="logs/voting.csv.gz",
        tune_on={"rows": [0, 60_000]},
    ),
    "ipinyou": SuiteProblem(
        "3,000 logged ad auctions, with a budget of 1,969 for each thousand",
        "BwK-AdLog-v0",
        {"rows": [36_000, 96_000], "stretch": 3000, "budget": 1969},
        episodes=3,
        file="ipinyou/campaign-2997.txt.gz",
        tune_on={"rows": [0, 36_000]},
    ),
    "airline": SuiteProblem(
        "10 booking periods on a published airline network",
        "BwK-Network-v0",
        episodes=10,
        has_instances=False,
        file="airline/rm_200_5_1.6_8.0.txt",
    ),
    "taxi": SuiteProblem(
        "10 random arms under 3,000 half hours of New York's demand for taxis",
        "BwK-Advice-v0",
        {"rows": [3000, 6000], "column": "value", "budget": 12_000_000},
        file="demand/nyc_taxi.csv",
        tune_on={"rows": [0, 3000]},
    ),
}


def _scored(summary: str, file: str, rows: list[int], spare: list[int], **own: Any) -> SuiteProblem:
    """Its budget is 0.4 of what the best-scoring arm costs, or the right arm where just one is."""
    layout = {"reward": "score|{arm}", "cost": "cost|{arm}", "outcome_columns": ["score|", "cost|"]}
    return SuiteProblem(
        summary,
        "BwK-Table-v0",
        layout | {"rows": rows} | own,
        has_instances=False,
        file=f"tables/{file}.csv.gz",
        tune_on={"rows": spare},
    )


_DIGIT_PRICES = 1.29, 2.15, 1.67, 2.78, 5.99, 10.0, 3.59, 4.64, 1.0, 7.74

_ADDED = {
    "refill": SuiteProblem(
        "10 arms for 5,000 rounds, whose stock refills up to a capacity of 5",
        "BwK-Replenish-v0",
        {"horizon": 5000, "capacity": 5},
    ),
    "adversary": SuiteProblem(
        "Two arms for 5,000 rounds; one pays nothing at first, and is best from then on",
        f"{_VARIATIONS}:turncoat",
        {"horizon": 5000},
    ),
    "formulas": _scored(
        "One of 5 solvers for each of 968 quantified Boolean formulas",
        "aslib-qbf-2011",
        [400, 1368],
        [0, 400],
        budget_per_request=650,
    ),
    "programs": _scored(
        "One of 11 solvers' settings for each of 894 answer set programs",
        "aslib-asp-potassco",
        [400, 1294],
        [0, 400],
        budget_per_request=47,
    ),
    "digits": _scored(
        "One of 10 classes, at invented prices, for each of 3,000 handwritten digits",
        "uci-pendigits",
        [0, 3000],
        [3000, 6000],
        budget_per_request=1.6,
        cost={str(digit): price for digit, price in enumerate(_DIGIT_PRICES)},
    ),
    "floor": replace(
        _RECORDED["routing"],
        summary="The same prompts as `routing`, for a mean score of 0.88 at the least cost",
        arguments=_ROUTING | {"targets": [{"outcome": "reward", "at_least": 0.88}], "minimise": 0},
    ),
    "ratio": replace(
        _RECORDED["ipinyou"],
        summary="3,000 logged ad auctions, where an expected click may cost 2,000 on average",
        arguments={
            "rows": [36_000, 96_000],
            "stretch": 3000,
            "horizon": 3000,
            "budget": 90_000,
            "targets": [{"outcome": "budget", "at_most": 2000, "per": "reward"}],
        },
        episodes=1,
    ),
    "sparse": replace(
        _RECORDED["routing"],
        summary="`routing`, where every cost is told, but only a tenth of the scores",
        reward_share=0.1,
    ),
}

PROBLEMS = _SIMULATED | _RECORDED | {name: replace(p, since=2) for name, p in _ADDED.items()}
VERSIONS = 1, 2


def names_in(version: int, quick: bool = False) -> tuple[str, ...]:
    """The `quick` ones need no file."""
    return tuple(n for n, p in PROBLEMS.items() if p.since <= version and not (quick and p.file))
