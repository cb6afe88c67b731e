"""What a problem class takes as known, beyond the sizes and ranges that all of them share."""

from dataclasses import dataclass
from typing import TypeAlias, get_args

from bwk_gym.support.aliases import Array


@dataclass(frozen=True, eq=False)
class LinearStructure:
    """Finitely many contexts, and one hidden θ for all of them."""

    features: Array  # (contexts, K, d)
    noise: float
    parameter_bound: float
    """On the length of θ."""


@dataclass(frozen=True, eq=False)
class ConversionStructure:
    """Offers of known payoff and whole cost, which are accepted with a hidden probability."""

    form: str
    """What is known of that probability: `"arm"`, `"arm and step"`, `"logistic"` or `"smooth"`."""
    feature_means: Array  # (d,): over all contexts and arms
    feature_spreads: Array  # (d,)
    past_contexts: Array  # (M, H, K, d): the requests of M earlier episodes, without outcomes
    past_payoffs: Array  # (M, H, K)
    past_costs: Array  # (M, H, K)


@dataclass(frozen=True, eq=False)
class NetworkStructure:
    """Requests of known fare, resource use and chance of arriving. The last class is no request."""

    fares: Array  # (J,)
    usage: Array  # (J, m)
    arrival_probs: Array  # (T, J)


@dataclass(frozen=True, eq=False)
class BiddingStructure:
    """Action b bids b, and `payoff` is the predicted click rate."""

    payment: str


@dataclass(frozen=True, eq=False)
class RequestStructure:
    """The features describe the request, and each arm has coefficients of its own.

    The first feature is a constant 1. Consumption is never negative, nor above `cost_scale`.
    """

    in_blocks: bool = False
    """Whether row k of `context` holds the features in block k. If not, all rows are alike."""


Structure: TypeAlias = (
    LinearStructure | ConversionStructure | NetworkStructure | BiddingStructure | RequestStructure
)
STRUCTURES: dict[str, type[Structure]] = {cls.__name__: cls for cls in get_args(Structure)}


def repeats_request(structure: Structure | None) -> bool:
    """Whether every row of `context` is the same, so that only coefficients tell arms apart."""
    return isinstance(structure, RequestStructure) and not structure.in_blocks
