import gymnasium as gym
import numpy as np
import pytest

import bwk_gym
from tests.helpers import play, refused, share


@pytest.mark.parametrize("unlabelled", [0, 2])
def test_mimic_opt_dp_matches_a_literal_transcription(unlabelled):
    H, K, B, scale, delta = 6, 5, 7, 0.15, 0.05
    env = gym.make("BwK-Auction-v0", horizon=H, budget=[4, B], unlabelled=unlabelled)
    agent = bwk_gym.make_agent("mimic-opt-dp", env, confidence_scale=scale)
    steps, _ = play(env, agent, env.reset(seed=0)[0], 30 * H)

    S = list(env.unwrapped.problem.structure.past_contexts[:, :, 0, 0])
    D, upper, lower, U = [], np.ones(K + 1), np.zeros(K + 1), np.zeros((H + 1, B + 1))

    def options(h, b, value):
        bids = range(1, int(min(b, value, K)) + 1)
        gains = {
            a - 1: upper[a] * (value - a)
            + lower[a] * U[h + 1, b - a]
            + (1 - lower[a]) * U[h + 1, b]
            for a in bids
        }
        return gains | {K: U[h + 1, b]}

    for t in range(1, 31):
        episode = steps[(t - 1) * H : t * H]
        for h, (obs, action, _, _) in enumerate(episode):
            values = options(h, int(obs["budget"][0]), obs["context"][0, 0])
            assert values[action] == pytest.approx(max(values.values()))
        if t % 2 == 1 and t >= 1 + 2 * unlabelled:
            S.append([obs["context"][0, 0] for obs, *_ in episode])
            continue
        D += [(action + 1, info["converted"]) for _, action, _, info in episode if action < K]
        for a in range(1, K + 1):
            seen = [y for bid, y in D if bid == a]
            n = max(len(seen), 1)
            width = scale * np.sqrt(np.log(2 * len(D) * (K + 1) * (t + 1) ** 2 / delta) / n)
            upper[a], lower[a] = min(sum(seen) / n + width, 1), max(sum(seen) / n - width, 0)
        for h in reversed(range(H)):
            for b in range(B + 1):
                mean = np.mean([max(options(h, b, contexts[h]).values()) for contexts in S])
                U[h, b] = min(mean, min(b, H - h) * K)
    np.testing.assert_allclose(agent._optimistic_values(), U)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mimic-opt-dp", "square-cbwk", "logistic-ucb"])
@pytest.mark.parametrize("kind", ["Pricing", "Auction"])
def test_learns_across_episodes(name, kind):
    env = gym.make(f"BwK-{kind}-v0")
    assert (
        share(env, name, episodes=80, confidence_scale=0.3)
        > share(env, "random", episodes=80) + 0.08
    )


@pytest.mark.parametrize(
    "oracle", ["tabular", "per-step", "linear", "glm", "logistic", "kernel", "gp", "neural"]
)
def test_every_oracle_continues_exactly_after_loading(oracle, tmp_path):
    env = gym.make("BwK-Procurement-v0", budget=[5, 9], arrival_probs=0.8, horizon=8)
    agent = bwk_gym.make_agent("mimic-opt-dp", env, oracle=oracle, confidence_scale=0.1)
    bwk_gym.rollout(env, agent, episodes=5)
    agent.save(tmp_path / "agent")
    twin = bwk_gym.load_agent(tmp_path / "agent")
    first, second = (bwk_gym.rollout(env, each, 1, 4).curves.pulls for each in (agent, twin))
    np.testing.assert_array_equal(first, second)


def test_very_large_features():
    env = gym.make("BwK-Pricing-v0", contexts=[[5e7, 5e7]], horizon=10)
    assert share(env, "mimic-opt-dp", episodes=6) > 0.5


class TrueChances:
    def fit(self, history, delta):
        self.size = len(history.accepted)

    def predict(self, features, steps):
        return features[..., 1] / 6, np.zeros(features.shape[:2])


def test_an_oracle_of_ones_own():
    env = gym.make("BwK-Auction-v0", unlabelled=300)
    for oracle in (TrueChances, TrueChances()):
        assert (
            share(env, "mimic-opt-dp", episodes=100, oracle=oracle)
            > share(env, "clairvoyant", episodes=100) - 0.03
        )
    assert oracle.size > 100
    with refused("Unknown oracle 'gpp'"):
        bwk_gym.make_agent("mimic-opt-dp", env, oracle="gpp")
    with refused("Did you mean 'length_scale'"):
        bwk_gym.make_agent("mimic-opt-dp", env, oracle="gp", oracle_params={"lengthscale": 1})


def test_square_cbwks_price_moves_with_one_resource():
    logits = []
    for budget in (2, 24):
        env = gym.make("BwK-Pricing-v0", budget=budget)
        bwk_gym.rollout(env, agent := bwk_gym.make_agent("square-cbwk", env), episodes=20)
        logits.append(agent.price_logit)
    assert logits[1] < -5 < logits[0]


def test_square_cbwk_does_not_take_an_untried_bid_to_be_free():
    env = gym.make("BwK-Auction-v0", instance="distinct")
    obs, _ = env.reset(seed=0)
    obs["action_mask"] = np.ones(6, np.int8)

    def estimates(name, **params):
        agent = bwk_gym.make_agent(name, env, **params)
        for action, paid in [(0, 1), (0, 0), (0, 0), (1, 2)]:
            agent.note_offer(obs, action, np.array([paid]))
        agent.refit(0.05)
        return agent.beliefs(np.zeros((1, 5, 5)), np.array([0]))[1][0]

    np.testing.assert_allclose(estimates("square-cbwk"), [1.5 / 4, 1.5 / 2, 0.5, 0.5, 0.5])
    for name, params in [("square-cbwk", {"prior": 0}), ("mimic-opt-dp", {}), ("logistic-ucb", {})]:
        np.testing.assert_allclose(estimates(name, oracle_params=params), [1 / 3, 1, 0, 0, 0])


def test_square_cbwk_earns_from_its_first_episodes_on_distinct_items():
    env = gym.make("BwK-Auction-v0", instance="distinct")
    settings = {"episodes": 30, "gamma_scale": 30}
    assert share(env, "square-cbwk", **settings) > 0.8
    literal = {"initial_price": 0.5, "oracle_params": {"prior": 0}}
    assert share(env, "square-cbwk", **settings, **literal) < 0.4
