import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bwk_gym.envs.ledger import Ledger
from bwk_gym.envs.masks import fill_mask


def test_rounding_does_not_refuse_a_payment_that_fits():
    ledger = Ledger(np.array([0.3]))
    assert [ledger.spend(np.array([0.1])) for _ in range(4)] == [True, True, True, False]
    assert ledger.remaining[0] == 0


@given(st.lists(st.tuples(st.integers(-2, 6), st.integers(0, 6)), max_size=30))
def test_agrees_with_whole_number_bookkeeping(costs):
    ledger, left = Ledger(np.array([10.0, 20.0])), (10, 20)
    for cost in costs:
        fits = cost[0] <= left[0] and cost[1] <= left[1]
        fill_mask(
            mask := np.ones(1, np.int8),
            np.array([[cost]], float),
            None,
            0,
            ledger.remaining,
            ledger.slack,
        )
        assert mask[0] == fits
        assert ledger.spend(np.array(cost, float)) == fits
        left = (left[0] - cost[0], left[1] - cost[1]) if fits else left
        assert tuple(ledger.remaining) == left
