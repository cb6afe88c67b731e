import gymnasium as gym
import numpy as np
import pytest

import bwk_gym
from benchmarks.generated_logs import World
from bwk_gym import offline
from bwk_gym.envs.spaces import observation_space
from tests.helpers import refused


class Always:
    def __init__(self, problem, seed, arm=2):
        self.problem, self.arm, self.shown, self.learnt = problem, arm, [], []

    def act(self, obs):
        self.shown.append(obs)
        return self.arm

    def update(self, obs, action, reward, info):
        self.learnt.append(obs)

    def end_episode(self):
        pass


@pytest.mark.parametrize("arm", [0, 2])
def test_accepted_rows_stand_for_everyone_under_unequal_chances(arm):
    world = World(rows=60_000, chances="column")
    result = offline.replay(world.log(0), Always, budget=10**6, horizon=1000, arm=arm)
    truth = world.successes(world.people(np.random.default_rng(1), 50_000))[:, arm].mean()
    assert abs(np.mean([obs["context"][0, 1] for obs in result.agent.learnt])) < 0.1
    assert result.reward_interval[0] < 1000 * truth < result.reward_interval[1]
    assert (result.cost, result.pulls[str(arm)]) == (1000 * arm, 1000)


def test_a_rejected_row_leaves_the_clock_and_the_budget_alone(campaign):
    result = offline.replay(campaign[1], Always, budget=21, horizon=50)
    agent, played = result.agent, 0
    for obs in agent.shown:
        assert obs in observation_space(agent.problem)
        assert (obs["rounds_left"][0], obs["demand_seen"][0]) == (50 - played, played)
        assert obs["budget"][0] == max(21 - 2 * played, 1)
        played += any(obs is learnt for learnt in agent.learnt)
    assert result.rows_offered == len(agent.shown) > 100
    assert (result.rounds, result.cost, result.pulls) == (50, 20, {"0": 40, "1": 0, "2": 10})


@pytest.mark.parametrize("control", ["0", None])
def test_an_overdraft(control):
    world = World(is_paid_on_success=True)
    arguments = world.arguments() | {"control": control}
    log = offline.read_log(world.frame(np.random.default_rng(0)), **arguments)
    result = offline.replay(log, Always, budget=11, horizon=300)
    assert result.cost == 10
    assert result.rounds == 300 if control else result.rounds < 50
    assert "overdrawn" in result.notes[-1]


def test_a_log_that_is_too_short(campaign):
    log = campaign[1]
    with refused("too short.*give horizon="):
        offline.replay(log, "random", budget=10, horizon=3000)
    with pytest.warns(UserWarning, match="too short"):
        assert offline.replay(log, Always, budget=10**6, horizon=2050).rounds < 2050
    assert (whole := offline.replay(log, Always, budget=10**6)).rounds == whole.horizon > 1700


def test_agents_by_name_and_from_the_simulator(campaign):
    world, log, _ = campaign
    runs = [offline.replay(log, "pacer", budget=60, horizon=200, seed=3) for _ in range(2)]
    assert runs[0].reward == runs[1].reward
    assert runs[0].cost <= 60
    with refused("needs a simulator"):
        offline.replay(log, "clairvoyant", budget=60)
    env = gym.make("BwK-Logged-v0", path=world.frame(np.random.default_rng(0)), **world.arguments())
    assert offline.replay(log, bwk_gym.make_agent("pacer", env), budget=9, horizon=20).rounds == 20
