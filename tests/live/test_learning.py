import heapq

import numpy as np
import pandas as pd
import pytest

import bwk_gym
from bwk_gym import offline
from bwk_gym.agent import agent_names
from bwk_gym.live import Allocator
from bwk_gym.live.policy import exploring
from bwk_gym.live.traffic import STEPS, Traffic
from tests.helpers import refused
from tests.live.shops import ANN, APRIL, CUSTOMERS, DAY, HOUR, PRICES, create

AMPLE = {"budget": 1e6, "requests": 1000}
WORTH = {"none": 1.0, "5 off": 3.0, "10 off": 2.0, "15 off": 0.0}


def serve(shop, n, worth=WORTH, features=None, reporter=None):
    arms, rng = [], np.random.default_rng(0)
    for _ in range(n):
        decision = shop.decide(features)
        (reporter or shop).report(decision.key, worth[decision.arm] + rng.normal(0, 0.1))
        arms.append(decision.arm)
    return arms


@pytest.mark.parametrize(("unit", "level"), [(1e-6, 0), (1e6, 0), (1, -5)])
def test_it_learns_in_any_unit_and_from_negative_rewards(make, unit, level):
    shop, rng = make(exploration=0, **AMPLE), np.random.default_rng(0)
    for _ in range(100):
        decision = shop.decide()
        shop.report(decision.key, unit * (level + WORTH[decision.arm] + rng.normal(0, 0.1)))
    assert (shop.log()["arm"][50:] == "5 off").mean() > 0.9


def test_every_worker_learns_from_every_report(database, clock):
    first = create(database, clock, exploration=0, **AMPLE)
    second, third = (Allocator.open(database, clock=clock) for _ in range(2))
    second.report(second.decide().key, 2)
    serve(first, 60, reporter=third)
    assert second.decide().arm == third.decide().arm == "5 off"
    assert second._replica._learner.counts.sum() == third._replica._learner.counts.sum() == 61


def test_the_agent_is_told_of_all_workers_pending_decisions(make, path, clock, monkeypatch):
    first, told = make(exploration=1), []
    arms = [first.decide().arm for _ in range(6)]
    pacer = bwk_gym.agent.agent_class("pacer")
    monkeypatch.setattr(pacer, "awaiting", lambda _, counts: told.append(counts), raising=False)
    Allocator.open(path, clock=clock).decide()
    assert told[-1].tolist() == [arms.count(arm) for arm in PRICES]


def test_arms_come_and_go_and_the_others_are_not_forgotten(make, path, clock):
    shop = make(exploration=0, **AMPLE)
    serve(shop, 60)
    other = Allocator.open(path, clock=clock)
    other.add_arm("15 off", most_cost=15)
    assert {shop.decide(exclude="15 off").arm for _ in range(3)} == {"5 off"}
    assert "15 off" in serve(shop, 20)
    pending = shop.decide()
    other.drop_arm("5 off")
    assert shop.status().arms == ("none", "10 off", "15 off")
    assert shop.report(pending.key, 3)
    assert "5 off" not in serve(shop, 10)
    other.add_arm("5 off", most_cost=6)
    assert shop.decide().arm == "5 off"
    for change in (shop.drop_arm, lambda arm: shop.decide(exclude=[arm])):
        with refused("is the fallback"):
            change("none")


def test_any_agent_that_fits_works_and_the_others_are_refused(tmp_path, clock):
    fitting = []
    for name in (name for name in agent_names() if not name.startswith("ppo")):
        path = tmp_path / name
        try:
            shop = create(path, clock, agent=name, period="day", requests=5, sample=CUSTOMERS)
        except ValueError:
            assert not path.exists()
            continue
        fitting.append(name)
        serve(shop, 8, features=ANN)
        clock.now += DAY
        shop.set_budget(50)
        shop.add_arm("15 off", 15)
        serve(shop, 3, features=ANN)
        serve(Allocator.open(path, clock=clock), 3, features=ANN)
        assert shop.status().spent[0] <= 50
    assert {"pacer", "oco", "random"} <= set(fitting)
    assert "clairvoyant" not in fitting


def test_recorded_chances_are_the_true_ones():
    chances, coins = [0.0] * 4, [exploring.coin(0, n) for n in range(20_000)]
    arms = np.array([exploring.draw(2, [0.3] * 4, [1, 0, 1, 1], coin, chances) for coin in coins])
    for arm, chance in enumerate((0.1, 0, 0.8, 0.1)):
        assert chances[arm] == pytest.approx(chance)
        assert (arms == arm).mean() == pytest.approx(chance, abs=0.01)


def test_by_default_a_dear_arm_is_explored_within_the_pace():
    shares = exploring.shares(None, [[0.0], [1.0], [500.0]], [1.0])
    assert shares == pytest.approx([0.01, 0.01, 0.05 / 500])


@pytest.mark.slow
def test_the_log_can_be_judged_and_can_start_another_allocator(make, tmp_path, clock):
    shop = make(sample=CUSTOMERS, exploration=0.5, **AMPLE)
    best = {"north": "5 off", "south": "10 off"}
    for request in CUSTOMERS.sample(600, replace=True, random_state=0).to_dict("records"):
        decision = shop.decide(request)
        shop.report(decision.key, decision.arm == best[request["region"]])
    shop.decide(ANN)
    log = offline.read_log(shop.log())
    assert (len(log), log.n_left_out, log.control, log.cautions) == (600, 1, "none", ())
    assert log.features.shape[1] == 3
    # The agent favours each arm where it is best, so only true chances give its mean over all.
    assert log.outcomes[log.actions == log.arms.index("5 off"), 0].mean() > 0.7
    for arm in best.values():
        low, high = offline.evaluate(log, arm, "ips").reward_interval
        assert low < 0.5 < high

    for place, past in enumerate([shop.log(), log]):
        warm = create(tmp_path / f"{place}.db", clock, warm_start=past, exploration=0, **AMPLE)
        assert (warm.status().spent[0], warm.status().decisions, len(warm.log())) == (0, 0, 0)
        assert {place: warm.decide({"age": 40, "region": place}).arm for place in best} == best


def test_a_warm_start_says_what_it_cannot_use(make):
    past = pd.DataFrame({"arm": ["5 off", "old"], "reward": [1, 2], "cost": [5, 1]})
    with refused("which columns were known"):
        make(warm_start=past.assign(basket=[3, 4]))
    with refused("negative cost"):
        make(warm_start=past.assign(cost=-1))
    with pytest.warns(UserWarning, match="has the arm 'old'"):
        make(warm_start=past)


@pytest.mark.slow
def test_reservations_do_not_strand_the_budget(make, clock):
    shop, rng, due = make(budget=600, requests=3000, period="month"), np.random.default_rng(0), []
    for moment in APRIL + np.arange(3000) * DAY / 100:
        while due and due[0][0] <= moment:
            clock.now, *outcome = heapq.heappop(due)
            shop.report(*outcome)
        clock.now = moment
        decision = shop.decide()
        price = PRICES[decision.arm] * (rng.random() < 0.1)
        heapq.heappush(due, (moment + 6 * HOUR, decision.key, 8 * price, price))
    for _, *outcome in due:
        shop.report(*outcome)
    assert 0.95 * 600 <= shop.status().spent[0] <= 600
    assert shop.log()["cost"][:1500].sum() < 0.7 * 600


@pytest.mark.slow
@pytest.mark.parametrize("guess", [40, 4000])
def test_a_wrong_guess_of_the_traffic_is_corrected(make, clock, guess):
    shop = make(budget=500, requests=guess, period="day")
    for moment in np.arange(400) / 400:
        clock.now = APRIL + moment * DAY
        serve(shop, 1)
    costs = shop.log()["cost"]
    assert 175 <= costs[:200].sum() <= 325  # Uncorrected, it would be 500 or about 25.
    assert 475 <= costs.sum() <= 500


def test_it_keeps_to_the_pace_before_any_feedback(make, clock):
    shop = make(budget=1000, requests=100, period="day", exploration=0)
    for moment in np.arange(100) / 1000:
        clock.now = APRIL + moment * DAY
        shop.decide()
    assert 50 <= shop.status().reserved[0] <= 130


@pytest.mark.slow
@pytest.mark.parametrize(
    "extreme",
    [
        {"budget": 0},
        {"requests": 1},
        {"arms": ["none"], "most_cost": 0},
        {"most_cost": 1e-12, "budget": 1e-11},
        {"most_cost": 1e18, "budget": 1e18, "requests": 10**12},
    ],
)
def test_extremes_stay_within_the_budget(make, clock, extreme):
    shop = make(period="day", sample=CUSTOMERS, **extreme)
    for reward in [0, 0, 0, 1e-300, 1, 1, 1e18, -1e18, 0, 1] * 3:
        clock.now += HOUR
        shop.report(shop.decide(ANN).key, reward)
        status = shop.status()
        assert status.spent[0] <= status.budget[0] * (1 + 1e-12)


def test_the_shape_of_a_day_is_learnt():
    traffic = Traffic.guessed(100, 0.0)
    for _ in range(3):
        traffic = traffic.renewed(1200, np.linspace(0.5, 1, STEPS + 1))
    assert traffic.to_come(0.0, 0) == traffic.to_come(0.49, 0) == pytest.approx(1200, rel=0.03)
    assert traffic.to_come(0.75, 600) == pytest.approx(600, rel=0.03)
    assert traffic.to_come(0.75, 300) == pytest.approx(300, rel=0.05)


@pytest.mark.slow
def test_it_routes_as_well_as_the_simulated_pacer(real_data):
    from benchmarks.pages.live import routed
    from bwk_gym.envs.recorded.table import TableEnv

    table = pd.read_csv(real_data / "routing" / "three-models.csv.gz").query("split == 'test'")
    layout = {"reward": "score|{arm}", "cost": "cost|{arm}", "text": "prompt"}
    env = TableEnv(path=table, budget_per_request=6.637e-4, shuffle=True, **layout)
    simulated = bwk_gym.rollout(env, bwk_gym.make_agent("pacer", env), 0).reward / len(table)
    score, used = routed(table, 6.637e-4, [env._order], 0)
    assert score >= simulated - 0.01
    assert used <= 1


@pytest.mark.slow
def test_dual_descent_spreads_its_budget_over_a_busy_day(path, clock):
    shop = create(path, clock, agent="dual-descent", period="day", budget=500, requests=200)
    for _ in range(800):
        decision = shop.decide()
        shop.report(decision.key, float(decision.arm != "none"), PRICES[decision.arm])
        clock.now += DAY / 801
    costs = shop.log()["cost"]
    assert costs[:200].sum() < 300
    assert costs.sum() > 450
