"""The requests of a conversion problem: who comes at each step, and what an offer would bring."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bwk_gym.solvers import bellman
from bwk_gym.structures import ConversionStructure
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices
from bwk_gym.support.alignment import by_number, labels_of
from bwk_gym.support.seeding import generator

_SAMPLE_BATCHES, _BATCH = 8, 2000


class Offers(NamedTuple):
    """A row for each request. One with no cost is no request."""

    features: Array  # (n, K, d)
    payoffs: Array  # (n, K)
    costs: Array  # (n, K)
    chances: Array  # (n, K)

    def take(self, rows: Any) -> "Offers":
        return Offers(*[part.take(rows, axis=0) for part in self])


class ConversionModel:
    """`payoff`, `cost` and `conversion` are arrays or functions, as BwK-Pricing-v0 describes."""

    def __init__(
        self,
        *,
        horizon: int,
        n_arms: int,
        contexts: Any,
        context_probs: Any,
        arrival_probs: Any,
        payoff: Any,
        cost: Any,
        conversion: Any,
        features: Callable[[Array], Any],
    ) -> None:
        self.horizon, self.n_arms = horizon, n_arms
        self._parts = {"payoff": payoff, "cost": cost, "conversion": conversion}
        self._features = features
        self._arrivals = self._by_step(
            "arrival_probs", 1.0 if arrival_probs is None else arrival_probs, ()
        )
        if (self._arrivals > 1).any():
            raise ValueError("arrival_probs must lie between 0 and 1; lower them.")
        if callable(conversion):
            self.chances_vary = _takes_step(conversion)
        else:
            self.chances_vary = checks.floats("conversion", conversion).ndim == 2
        self._sampler = contexts if callable(contexts) else None
        if self._sampler:
            if context_probs is not None:
                raise ValueError("context_probs goes with a table of contexts, not with a sampler.")
            rng = generator(0, "probe")
            self.known = [self._sample(rng, step, 256) for step in range(horizon)]
            return
        table = checks.floats("contexts", contexts)
        table = checks.array(
            "contexts", table[:, None] if table.ndim == 1 else table, ("n", "size")
        )
        checks.fits_in_memory("horizon × contexts × n_arms", horizon * len(table) * n_arms)
        probs = np.full(len(table), 1 / len(table)) if context_probs is None else context_probs
        if context_probs is not None:
            probs = by_number("context_probs", probs, "contexts", labels_of(contexts), axis=-1)
        self._probs = self._by_step("context_probs", probs, (len(table),))
        for row in np.unique(self._probs, axis=0) if np.ndim(probs) == 2 else self._probs[:1]:
            checks.probabilities("context_probs", row, len(table))
        self.known = [
            self._offers(table, step) for step in range(horizon if self.chances_vary else 1)
        ]

    def draw(self, rng: np.random.Generator) -> Offers:
        """One episode's requests."""
        if self._sampler:
            steps = [self._sample(rng, step, 1) for step in range(self.horizon)]
            offers = Offers(*map(np.concatenate, zip(*steps, strict=True)))
        else:
            numbers, edges, chances = self._tables
            rows = edges.searchsorted(numbers + rng.random(self.horizon), side="right") % len(
                chances[0]
            )
            offers = self.known[0].take(rows)
            if self.chances_vary:
                offers = offers._replace(chances=chances[numbers, rows])
        if self._may_be_absent:
            absent = rng.random(self.horizon) >= self._arrivals
            for part in offers:
                part[absent] = 0
        return offers

    def values(self, budget: int) -> tuple[Array, Array]:
        """U_h(b) for every step and budget, and the standard error of its first row."""
        if not self._sampler:
            table = self._solve(
                budget, lambda step: (self.known[step * self.chances_vary], self._probs[step])
            )
            return table, np.zeros(budget + 1)
        rng, weights = generator(0, "optimum"), np.full(_BATCH, 1 / _BATCH)
        tables = np.array(
            [
                self._solve(budget, lambda step: (self._sample(rng, step, _BATCH), weights))
                for _ in range(_SAMPLE_BATCHES)
            ]
        )
        return tables.mean(axis=0), tables[:, 0].std(axis=0, ddof=1) / _SAMPLE_BATCHES**0.5

    def all_features(self) -> Array:
        """A row for each context and arm; from a sample, where contexts are sampled."""
        tables = [offers.features for offers in self.known[: None if self._sampler else 1]]
        return np.concatenate(tables).reshape(-1, tables[0].shape[-1])

    def structure(
        self, form: str, unlabelled: int, rng: np.random.Generator
    ) -> ConversionStructure:
        """What agents may know, with the requests of `unlabelled` earlier episodes."""
        size = unlabelled * self.horizon * self.known[0].features[0].size
        checks.fits_in_memory("unlabelled × horizon × features", size)
        # One episode more than is kept gives the arrays their shape when there are none.
        episodes = [self.draw(rng)[:3] for _ in range(unlabelled + 1)]
        past = [
            np.array(part[1:]).reshape(-1, *part[0].shape) for part in zip(*episodes, strict=True)
        ]
        features = self.all_features()
        return ConversionStructure(form, features.mean(axis=0), features.std(axis=0), *past)

    @functools.cached_property
    def most_cost(self) -> int:
        return int(max(offers.costs.max() for offers in self.known))

    def usable(self, budget: int) -> int:
        """More budget than this cannot be spent."""
        return min(budget, self.horizon * self.most_cost)

    def check_size(self, budget: int) -> None:
        contexts = _SAMPLE_BATCHES * _BATCH if self._sampler else len(self.known[0].costs)
        bellman.check_size(self.horizon, self.usable(budget), contexts * self.n_arms)

    def _solve(self, budget: int, requests: Callable[[int], tuple[Offers, Array]]) -> Array:
        values = np.zeros((self.horizon + 1, budget + 1))
        for step in reversed(range(self.horizon)):
            (_, payoffs, costs, chances), probs = requests(step)
            weights = self._arrivals[step] * probs
            values[step] = bellman.step_back(
                values[step + 1], weights, payoffs, costs, chances, chances
            )
        return values

    @functools.cached_property
    def _may_be_absent(self) -> bool:
        return bool((self._arrivals < 1).any())

    @functools.cached_property
    def _tables(self) -> tuple[Indices, Array, Array]:
        """Step h's probabilities lie on [h, h + 1), so that one search serves all steps."""
        steps, edges = np.arange(self.horizon), self._probs.cumsum(axis=1)
        edges = steps[:, None] + edges / edges[:, -1:]
        return steps, edges.ravel(), np.array([offers.chances for offers in self.known])

    def _by_step(self, name: str, value: Any, shape: tuple[int, ...]) -> Array:
        """One value for all steps, or one for each."""
        values = checks.floats(name, value)
        values = values[None].repeat(self.horizon, axis=0) if values.ndim == len(shape) else values
        return checks.array(name, values, (self.horizon, *shape), low=0)

    def _sample(self, rng: np.random.Generator, step: int, n: int) -> Offers:
        assert self._sampler
        name = f"contexts(rng, {step}, {n})"
        drawn = checks.floats(name, _call(name, self._sampler, rng, step, n))
        return self._offers(
            checks.array(name, drawn[:, None] if drawn.ndim == 1 else drawn, (n, "size")), step
        )

    def _offers(self, contexts: Array, step: int) -> Offers:
        shape = len(contexts), self.n_arms
        tables = {}
        for name, part in self._parts.items():
            by_step = name == "conversion" and self.chances_vary
            if callable(part):
                part = _call(name, part, contexts.copy(), *[step] * by_step)
            elif by_step:
                part = self._by_step(name, part, shape[1:])[step]
            values = checks.floats(name, part)
            fits = values.shape in ((), shape[1:], (shape[0], 1))
            tables[name] = checks.array(
                name, np.broadcast_to(values, shape) if fits else values, shape
            )
        payoffs, costs, chances = tables.values()
        if (bad := costs[(costs < 1) | (costs != costs.round())]).size:
            raise ValueError(f"cost is {bad[0]:g}; count costs in whole units, of at least 1.")
        if (bad := chances[(chances < 0) | (chances > 1)]).size:
            raise ValueError(f"conversion is {bad[0]:g}; give probabilities between 0 and 1.")
        features = _call("features", self._features, contexts.copy())
        return Offers(checks.array("features", features, (*shape, "dim")), payoffs, costs, chances)


def _takes_step(function: Callable[..., Any]) -> bool:
    signature = inspect.signature(function)
    try:
        signature.bind("contexts")
    except TypeError:
        return True
    return "step" in signature.parameters


def _call(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except TypeError as error:
        raise ValueError(
            f"Calling {name} gave: {error}; see the environment's Arguments."
        ) from error
