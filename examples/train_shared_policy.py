"""Train sb3-contrib's MaskablePPO on BwK-LMMP-v0, with the shared policy and priced consumption.

python examples/train_shared_policy.py [STEPS] [INSTANCE_SEED]
"""

import sys

import gymnasium as gym
from sb3_contrib import MaskablePPO

import bwk_gym
from bwk_agents.rl import SB3VecEnv, SharedPolicy, TrainedModel
from bwk_gym.envs.base import budget_env
from bwk_gym.wrappers import VectorFlatView, VectorPricedReward


def new_model(env: gym.Env, seed: int = 0) -> MaskablePPO:
    lanes = bwk_gym.make_vec(env, 128, autoreset_mode="SameStep")
    return MaskablePPO(
        SharedPolicy,
        SB3VecEnv(VectorFlatView(VectorPricedReward(lanes))),
        policy_kwargs={"problem": budget_env(env).problem},
        gamma=0.0,  # The prices stand for the rounds to come.
        learning_rate=lambda share_left: 0.01 * max(share_left, 0.02),
        n_steps=16,
        batch_size=512,
        n_epochs=1,
        ent_coef=0.01,
        seed=seed,
    )


def share_of_optimum(steps: int = 500_000, instance_seed: int = 0) -> float:
    env = gym.make("BwK-LMMP-v0", instance_seed=instance_seed)
    model = new_model(env).learn(steps)
    # Training took the seeds 0 to 127, so this episode is a new one.
    result = bwk_gym.rollout(env, bwk_gym.make_agent(TrainedModel, env, model=model), seed=1000)
    return result.expected_reward / result.optimum


if __name__ == "__main__":
    print(f"{share_of_optimum(*map(int, sys.argv[1:])):.1%} of the optimum")
