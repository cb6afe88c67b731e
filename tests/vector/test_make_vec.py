"""Gymnasium's own vector environment, which steps each lane by itself, is the reference."""

import copy
import pickle
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from hypothesis import given, settings
from hypothesis import strategies as st

import bwk_gym
from bwk_gym.envs import BudgetEnv, Mixture, Requests
from bwk_gym.envs.ledger import Ledger
from bwk_gym.wrappers import FlatView, VectorFlatView
from tests.helpers import ENV_IDS, refused, small_env

MODES = list(AutoresetMode)


class Stall(BudgetEnv):
    """Short blocks that depend on the stock, a buffer that it writes to, refunds and deliveries."""

    def __init__(self, horizon=20, budget=0.3, block=3, knows_costs=False, instance_seed=0):
        ledger = Ledger(np.array([budget, 2.0]), {2: np.array([0.1, 0]), 7: np.array([0.2, 1])})
        problem = bwk_gym.Problem(
            n_arms=2, horizon=horizon, budget=ledger.total, restocked=True, reward_range=(0, 99)
        )
        super().__init__(problem, ledger, instance_seed=instance_seed)
        self.block, self.knows_costs, self.buffer = block, knows_costs, np.zeros((block, 2))

    def start_episode(self, rng, options):
        self.episode_rounds = int(rng.integers(1, self.problem.horizon + 1))

    def draw(self, rng, n_rounds):
        n = min(n_rounds, self.block)
        self.buffer[:] = rng.random((self.block, 2)) + self.ledger.remaining[0] + self.pulls[0]
        costs = rng.choice([-0.1, 0, 0.1, 0.1, 0.2], (n, 2, 2))
        known = costs if self.knows_costs else None
        rewards = self.buffer[:n]
        return Requests(
            np.zeros(n, int), np.ones((n, 2, 1)), rewards, rewards, costs, known_costs=known
        )

    def optimum(self):
        return 1.0

    def optimal_policy(self):
        return Mixture(np.zeros(2))


def assert_same_play(ours, theirs, seed, steps):
    rng = np.random.default_rng(seed)
    assert ours.observation_space == theirs.observation_space
    assert ours.action_space == theirs.action_space
    assert data_equivalence(ours.reset(seed=seed), theirs.reset(seed=seed), exact=True)
    kept = []
    for _ in range(steps):
        actions = rng.integers(ours.single_action_space.n, size=ours.num_envs)
        kept.append((ours.step(actions), theirs.step(actions)))
        assert (ours.action_masks() == theirs.call("action_masks")).all()
        ended = kept[-1][1][2] | kept[-1][1][3]
        if ours.metadata["autoreset_mode"] is AutoresetMode.DISABLED and ended.any():
            kept.append([each.reset(options={"reset_mask": ended}) for each in (ours, theirs)])
    for one, other in kept:  # Only now, so that an array that was used again would show.
        assert data_equivalence(one, other, exact=True)
    for name in ("round", "episode", "pulls", "expected_reward", "demand_forecast"):
        assert ours.unwrapped.get_attr(name) == theirs.get_attr(name)


def both(env_id, count, mode=MODES[0], **arguments):
    theirs = gym.make_vec(env_id, count, vector_kwargs={"autoreset_mode": mode}, **arguments)
    return bwk_gym.make_vec(env_id, count, autoreset_mode=mode, **arguments), theirs


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_every_environment_plays_as_in_gymnasium(env_id, mode):
    assert_same_play(*both(env_id, 3, mode, **small_env(env_id, 25).spec.kwargs), 1, 60)


@pytest.mark.parametrize(
    ("kind", "arguments", "steps"),
    [
        ("LMMP", {"horizon": 700, "budget": 2000}, 720),
        ("LMMP", {"horizon": 30, "budget": 2, "restock": {3: 2, 9: [1, 0, 4]}}, 60),
        ("Stochastic", {"horizon": 30, "budget": 99, "changes": [{"at": 9, "swap": [0, 1]}]}, 70),
        ("Advice", {"horizon": 30, "budget": 20, "refresh": 1, "forecast_noise": 0.2}, 70),
        ("Advice", {"horizon": 30, "refresh": [4, 20], "forecaster": "mean"}, 70),
        ("Pricing", {"horizon": 5, "budget": [1, 4, 0], "arrival_probs": 0.7}, 30),
        ("AdLog", {"path": [[1, 3, 0.2]] * 7, "horizon": 5, "max_bid": 4, "budget": 7}, 30),
    ],
)
def test_refills_deliveries_changes_and_forecasts_come_at_the_same_rounds(kind, arguments, steps):
    assert_same_play(*both(f"BwK-{kind}-v0", 2, MODES[1], **arguments), 0, steps)


@settings(max_examples=40)
@given(
    mode=st.sampled_from(MODES),
    count=st.integers(1, 4),
    seed=st.integers(0, 99),
    arguments=st.fixed_dictionaries(
        {
            "horizon": st.integers(1, 20),
            "budget": st.sampled_from([0, 0.3, 5]),
            "block": st.integers(1, 8),
            "knows_costs": st.booleans(),
        }
    ),
)
def test_a_users_own_class_plays_as_in_gymnasium(mode, count, seed, arguments):
    theirs = SyncVectorEnv([lambda: Stall(**arguments)] * count, autoreset_mode=mode)
    source = (Stall(**arguments), {}) if seed % 2 else (Stall, arguments)
    ours = bwk_gym.make_vec(source[0], count, autoreset_mode=mode, **source[1])
    assert_same_play(ours, theirs, seed, 30)


@pytest.mark.slow
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_lanes_of_other_instances_have_each_its_own_flat_view(env_id):
    arguments, mode = small_env(env_id, 12).spec.kwargs, AutoresetMode.SAME_STEP
    ours = bwk_gym.make_vec(env_id, 2, autoreset_mode=mode, instance_seed=[3, 4], **arguments)
    lanes = [lambda s=s: FlatView(gym.make(env_id, instance_seed=s, **arguments)) for s in (3, 4)]
    assert_same_play(VectorFlatView(ours), SyncVectorEnv(lanes, autoreset_mode=mode), 0, 30)


def test_rules_of_a_users_own_are_kept_at_the_cost_of_speed():
    class Taxed(Stall):
        def step(self, action):
            obs, reward, *rest = super().step(action)
            return obs, reward / 2, *rest

    with pytest.warns(UserWarning, match="Taxed's own step"):
        assert_same_play(bwk_gym.make_vec(Taxed, 2), SyncVectorEnv([Taxed] * 2), 0, 20)
    with pytest.warns(UserWarning, match="wrapper TimeLimit"):
        assert_same_play(*both("BwK-Pricing-v0", 2, max_episode_steps=5), 0, 20)


def test_options_calls_and_copies_leave_the_lanes_in_step():
    ours, theirs = both("BwK-Pricing-v0", 2)
    results = []
    for envs in (ours, theirs):
        envs.reset(seed=[5, 2], options={"budget": 2})
        envs.step(np.array([0, 1]))
        envs.call("step", 0)
        envs.set_attr("demand_forecast", [30.0, 40.0])
        results.append((envs.call("optimum"), envs.np_random_seed))
    assert results[0] == results[1]
    twins = [ours, copy.deepcopy(ours), pickle.loads(pickle.dumps(ours))]
    for _ in range(30):
        step = theirs.step(np.array([2, 2]))
        assert all(data_equivalence(twin.step([2, 2]), step, exact=True) for twin in twins)


def test_unseeded_copies_of_a_seeded_environment_differ():
    env = gym.make("BwK-LMMP-v0")
    env.reset(seed=0)
    one, other = bwk_gym.make_vec(env, 2).reset()[0]["context"]
    assert (one != other).all()


@pytest.mark.parametrize("seeds", [0, range(8)])
def test_a_log_is_held_once(seeds):
    log = np.tile([0, 5, 0.1], (100_000, 1))
    arguments = {"path": log, "horizon": 10, "max_bid": 5, "instance_seed": seeds}
    bwk_gym.make_vec("BwK-AdLog-v0").reset()  # Imports take memory too.
    tracemalloc.start()
    envs = bwk_gym.make_vec("BwK-AdLog-v0", 8, **arguments)
    envs.reset(seed=0)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 3 * log.nbytes


def test_bad_input_is_refused_and_changes_nothing():
    ours, theirs = both("BwK-Pricing-v0", 2, AutoresetMode.DISABLED, horizon=1)
    with refused("reset", gym.error.ResetNeeded):
        ours.step([0, 0])
    ours.reset(seed=0), theirs.reset(seed=0)
    for actions in ([0], [0, 6], [-1, 0], [0.0, 1.0], [[0], [1]], None):
        with refused("2 whole numbers from 0 to 5"):
            ours.step(actions)
    for bad in ({"seed": [1]}, {"options": {"reset_mask": [1, 0]}}, {"options": {"colour": 1}}):
        with refused("seed|reset_mask|colour"):
            ours.reset(**bad)
    assert data_equivalence(ours.step([0, 1]), theirs.step(np.array([0, 1])), exact=True)
    with refused("reset", gym.error.ResetNeeded):
        ours.step([0, 0])
    for source, arguments, message in [
        ("BwK-LMMP-v0", {"num_envs": 0}, "num_envs"),
        ("BwK-LMMP-v0", {"autoreset_mode": "never"}, "autoreset_mode"),
        ("BwK-LMMP-v0", {"instance_seed": [1, 2]}, "one for each of 1"),
        ("CartPole-v1", {}, "not a bwk-gym environment"),
        (Stall(), {"horizon": 3}, "copied as it is"),
        (3, {}, "give an id"),
    ]:
        with refused(message):
            bwk_gym.make_vec(source, **arguments)
    with refused("plain observations"):
        VectorFlatView(VectorFlatView(ours))
