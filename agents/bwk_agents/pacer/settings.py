"""The numbers that shape Pacer's choices. docs/results/pacer.md shows what most of them earn."""

# Optimism

ENOUGH = 1 / 25
"""Optimism fades once an arm has been tried for about this share of its pulls to come."""
COUNTS_AFFORDABLE_PULLS = True
"""An arm has only as many pulls to come as the budget can pay for."""
HOPE_SCALES_COSTS = True
"""At shadow prices, optimism divides a cost, and so never makes an arm look free."""
FEW_ARMS = 10.0
"""More featureless arms than this share the rounds to come, as under the MOSS index."""
BID_OPTIMISM = 0.25
"""The share of optimism that first-price bids get, since they vary with each impression anyway."""

# Prices

REQUESTS_KEPT = 256
"""How many recent requests stand for those to come."""
LONGEST_WAIT = 64
"""The most rounds between two solutions for the prices."""
BLUR = 0.02
"""Each request sees the prices moved by up to this share, so that equal requests can be split."""
LEAN = 0.006
"""In between, a price rises by this share for each usual payment that is spent above the pace."""
TIGHT_LEAN = 1.5
"""Or, if that is more, by this times the share of what is left that such spending amounts to."""
EXCESS_MEMORY = 200.0
"""For about how many rounds such spending counts."""

# Targets, and stock that comes back

TARGET_MARGIN = 2.0
"""A target is aimed at with so many standard deviations of the rest of the episode to spare."""
REPAYMENT = 0.15
"""A deficit is made up over this share of the horizon, or as many rounds as have been, if more."""
PATIENCE = 20.0
"""After so many rounds in which a deficit stands still, optimism grows with the wait."""
BUFFER = 10.0
"""Stock that comes back is steered to so many of the largest pulls, or to half of its capacity."""
SETTLING = 0.3
"""That takes this many rounds, times the squared room over a round's mean squared use."""

# The reserve

LEAST_STAKE = 0.1
"""One pull may always risk this share of what is left, even where nothing is to spare."""
END_MARGIN = 2.0
"""So many times what the end of an episode may leave unspendable is kept out of the pace."""

# Trials of arms whose cost is unknown

LEAST_RETURN = 1.25
"""A trial's expected gain must be at least so many times its expected loss."""
OVERDRAFT_LOSS = 0.3
"""Beyond what it forfeits, an overdraft counts as this loss in the logarithm of the reward."""
DEAREST_COST = 1 / 16
"""The dearest arm's mean cost is supposed to be at least this share of the largest single cost."""
UNMET_DEAREST = 0.3
"""If no pull has come near that, the chance that it is because that arm is still untried."""
COST_SPAN = 6.0
"""Before any is known, the logarithms of the arms' costs are supposed to span this much."""

# Change

CUSUM = ((0.5, 14.0), (0.2, 36.0))
"""Page's tests, for large shifts and small: an allowance and a limit, in standard deviations."""
MOST_SURPRISE = 2.5
"""One outcome counts for at most so many standard deviations."""
FEW_RESOURCES = 4.0
"""With more, evidence is discounted by what chance adds to the largest of many tests."""
OTHERS_WORTH = 1.0
"""When an arm has changed, every other arm's past is worth so many observations."""
CALM_SHARE = 0.001
"""The share of reward that goes on probes of all idle arms together."""
CHANGED_SHARE = 0.01
"""The further share for an arm that has changed."""
CHANGE_MEMORY = 2000.0
"""Over so many rounds, that share fades."""
PROMISE = 1.5
"""How strongly a good probe brings the next one forward."""
BUDGET_RATIO = 20.0
"""Probes may take this many times as large a share of a budget as of the reward."""

# Beliefs

NOISE_PRIOR = 3.0
"""How many observations an arm's noise borrows from that of all arms together."""
MOST_OVER_AVERAGE = 4.0
"""No featureless arm's mean is expected to be more than so many times the average outcome."""
PENALTY = 0.2
"""The ridge penalty, on features in their own units."""
PENALTY_IF_NOISE_KNOWN = 0.5
"""In its place, this times the dimension times the relative variance of the noise."""
SPREAD_OF_ARMS = 0.5
"""Until a table's arms show otherwise, their levels vary by this share of one reward's variance."""
QUIET_PULLS = 100.0
"""How many pulls it takes to believe that an arm of a table is less noisy than the others."""
DEARER_MAY_BE_BETTER = True
"""A table's prior means lie on a line in the logarithm of the arms' costs."""
SLOPE_UNCERTAINTY = 0.1
"""What uncertainty about a slope counts for, since a pull on any request may resolve it."""
LOG_COST_VARIANCE = 0.5
"""The variance of the logarithm of a table's cost starts from two observations of this."""
CEILING_MARGIN = 3.0
"""An arm may cost more than it ever has, by this many standard errors of that logarithm."""
BORROWED_TRIALS = 20.0
"""The most trials that an offer's step of the day borrows from its neighbours."""
WAVES = 48
"""How many random Fourier features stand for a smooth chance of acceptance."""
MARKET_MEMORY = 3000.0
"""Over so many auctions, old ones fade. It was not chosen on held-out rows."""
FORECAST_ERROR = 0.2
"""Both forecasts of demand start as if they had been this far out for a tenth of an episode."""

# Trees

TREES = 11
"""How many random trees stand beside a table's regression."""
SPLITS_TRIED = 7
"""Each node keeps the best of so many random splits."""
PULLS_KEPT = 8192
"""A tree is grown on at most so many of the latest pulls."""
REGROWTH = 0.5
"""Each tree is grown again once its pulls have grown by this share."""
PARENT_WORTH = 1.0, 3.0, 0.2
"""What a node's parent is worth, in pulls: to an arm alone, to one among others, and to all."""
HEAD_START = 4.0
"""The squared errors, in units of the noise, that trees must save to replace the regression."""
ERROR_MEMORY = 1000.0
"""For about how many pulls such an error counts."""
LOCAL_DOUBT = 0.15
"""The variance of an arm's mean on requests unlike any that it has had, in units of the noise."""
