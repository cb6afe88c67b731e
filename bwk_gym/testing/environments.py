"""The environments' contract."""

import copy
import inspect
import itertools
import math
import warnings
from collections.abc import Callable
from dataclasses import astuple
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.utils import env_checker

from bwk_gym.envs.base import BudgetEnv, budget_env
from bwk_gym.envs.policy_checks import checked_policy
from bwk_gym.support.aliases import Info, Observation
from bwk_gym.testing.promises import as_env, copiers, is_refused, promise, require

_LONGEST_EPISODE, _LONGEST_CHECKED = 300, 100_000


def check_env(env: Any) -> None:
    """Raise a one-line AssertionError for the first promise that an environment breaks.

    `env` is an environment, which is copied, its id, or its class. Wrappers are left out.
    """
    with promise("The environment", "be a whole BudgetEnv that can be copied"):
        core = copy.deepcopy(budget_env(as_env(env)))
    for what, check in _PROMISES.items():
        with promise(type(core).__name__, what):
            check(copy.deepcopy(core))


class _Step(NamedTuple):
    obs: Observation
    action: int
    reward: float
    info: Info
    after: Observation


def _episode(
    env: BudgetEnv, seed: int | None, choose: Any = None, most: int = _LONGEST_EPISODE
) -> list[_Step]:
    """Random actions, unless `choose` gives them."""
    rng, (obs, _), steps, done = (
        np.random.default_rng(0),
        env.reset(seed=seed),
        list[_Step](),
        False,
    )
    while not done and len(steps) < most:
        action = choose(obs) if choose else int(rng.integers(env.problem.n_actions))
        after, reward, done, truncated, info = env.step(action)
        require(truncated is False, "It truncated an episode; end one by `terminated`.")
        steps.append(_Step(obs, action, reward, info, after))
        obs = after
    return steps


def _are_same(one: Any, other: Any) -> bool:
    return env_checker.data_equivalence(one, other, exact=True)


def _draws_its_problem(env: BudgetEnv) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        env._fills_blocks = None  # So that the next block is checked, as a first one is.
        env.reset(seed=0)


def _is_seeded(env: BudgetEnv) -> None:
    fresh = _episode(copy.deepcopy(env), 1)
    _episode(env, 9)
    fault = "Two episodes differed; draw only from the rng that draw() and start_episode() get."
    require(_are_same(_episode(env, 1), fresh), fault)
    env.np_random = np.random.default_rng(1)
    require(_are_same(_episode(env, None), fresh), "Setting np_random did not seed it.")


def _passes_gymnasium(env: BudgetEnv) -> None:
    can_render = env.spec and "render_mode" in inspect.signature(type(env).__init__).parameters
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        env_checker.check_env(env, skip_render_check=not can_render)


def _ignores_actions(env: BudgetEnv) -> None:
    fault = "They changed with the actions; let draw() and optimum() read nothing of the play."
    n_arms, last = env.problem.n_arms, env.problem.n_actions - 1
    most = env._block_rounds + _LONGEST_EPISODE  # Only a later block can depend on actions.
    rng, turns = np.random.default_rng(0), itertools.count()
    plays = [
        lambda obs: 0,
        lambda obs: last * (rng.random() < 0.5),
        lambda obs: next(turns) % n_arms,
        lambda obs: int(rng.integers(last + 1)),
    ]
    twins = [(copy.deepcopy(env), play) for play in plays]
    for seed in (3, None, None):  # Later episodes follow ones that ended at different times.
        episodes = [_episode(twin, seed, play, most)[:-1] for twin, play in twins]
        require(len({twin.optimum() for twin, _ in twins}) == 1, fault)
        for steps in itertools.combinations(episodes, 2):
            require(all(map(_met_the_same, *steps)), fault)
    # An episode may end before its second block, so ask for one after a few rounds of each play.
    drawn: dict[int, Any] = {}
    for twin, play in twins:
        played = len(_episode(twin, 3, play, max(n_arms, 20)))
        twin.round = 0
        try:
            block = astuple(twin.draw(np.random.default_rng(0), min(twin.episode_rounds, 20)))
        except Exception:
            continue  # It need not be able to draw the same rounds twice.
        require(_are_same(block, drawn.setdefault(played, block)), fault)


def _met_the_same(one: _Step, two: _Step) -> bool:
    arrival, arm = one.obs.keys() - {"budget", "action_mask", "targets"}, one.action
    if not all(np.array_equal(one.obs[key], two.obs[key]) for key in arrival):
        return False
    has_overdraft = one.info.get("overdraft") or two.info.get("overdraft")
    is_alike = (
        not has_overdraft
        and two.action == arm
        and one.obs["action_mask"][arm]
        and two.obs["action_mask"][arm]
    )
    return not is_alike or _are_same(_feedback(one), _feedback(two))


def _feedback(step: _Step) -> tuple[Any, ...]:
    """Without the keys that an environment adds, which may well describe the play."""
    return step.reward, *(step.info.get(key) for key in ("consumption", "demand", "converted"))


def _keeps_the_rules(env: BudgetEnv) -> None:
    problem = env.problem
    for steps in (_episode(env, seed) for seed in range(3)):
        for obs, action, reward, info, after in steps:
            require(after in env.observation_space, "An observation is outside its space.")
            require(after["action_mask"].any(), "A mask allows no action; let it have a skip.")
            require(info.keys() >= {"consumption", "demand"}, "info lacks consumption or demand.")
            spent = info["consumption"]
            require(math.isfinite(reward + spent.sum()), "An outcome is NaN or infinite.")
            gained = after["budget"] - (obs["budget"] - spent)
            is_kept = abs(gained) <= 1e-9 + 1e-7 * abs(after["budget"])
            is_balanced = (
                is_kept | (problem.restocked & (gained > 0)) | (after["budget"] == problem.capacity)
            ).all()
            require(is_balanced, "A budget changed by something other than the consumption.")
            require(
                after["rounds_left"] == obs["rounds_left"] - 1, "rounds_left did not fall by 1."
            )
            is_counted = np.allclose(after["demand_seen"], obs["demand_seen"] + info["demand"])
            require(is_counted, "demand_seen did not grow by the round's demand.")
            is_idle = reward == 0 and not spent.any()
            require(is_idle or obs["action_mask"][action], "A masked action was paid.")
            require(is_idle or not info.get("overdraft"), "An overdraft was paid.")
        if after["rounds_left"] > 0 and len(steps) < _LONGEST_EPISODE:
            require(
                "cost" not in obs, "It ended early although costs are known; raise known_costs."
            )
            require(is_idle, "It ended early on a round that was no overdraft.")


def _shares_nothing(env: BudgetEnv) -> None:
    untouched = _episode(copy.deepcopy(env), 0, lambda obs: 0, 5)
    obs, info = env.reset(seed=0)
    for expected in untouched:
        require(np.array_equal(env.action_masks(), obs["action_mask"]), "action_masks() differs.")
        for key, value in (obs | info).items():
            if isinstance(value, np.ndarray):
                require(value.base is None, f"{key!r} is a view, which leads to other rounds.")
                value[...] = 0
        obs, reward, _, _, info = env.step(0)
        require(_are_same((reward, info, obs), expected[2:]), "Changing one changed the episode.")


def _can_be_copied(env: BudgetEnv) -> None:
    for way, make_copy in copiers(type(env)).items():
        env.reset(seed=0)
        twin = make_copy(env)
        is_alike = _are_same(*((each.step(0), _episode(each, None)) for each in (env, twin)))
        require(is_alike, f"After {way} it went another way.")


def _has_an_optimum(env: BudgetEnv) -> None:
    env.reset(seed=0)
    require(math.isfinite(env.optimum()), "optimum() is not a finite number.")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", r".*optimal_policy\(\) gave")
        policy, rng = checked_policy(env), np.random.default_rng(0)
    _episode(env, 0, lambda obs: policy.action(obs, env.round, rng.random()))
    if env.problem.targets:
        _meets_its_targets(env, policy, rng)


def _meets_its_targets(env: BudgetEnv, policy: Any, rng: np.random.Generator) -> None:
    """Over a whole episode, within five standard errors and one round."""
    steps = _episode(
        env, 0, lambda obs: policy.action(obs, env.round, rng.random()), _LONGEST_CHECKED
    )
    if len(steps) == _LONGEST_CHECKED < env.episode_rounds:
        return
    moves = np.array([step.after["targets"] - step.obs["targets"] for step in steps])
    luck = 5 * moves.std(axis=0) * len(moves) ** 0.5 + abs(moves).max(axis=0)
    for target, is_near in zip(env.problem.targets, moves.sum(axis=0) >= -luck, strict=True):
        require(
            is_near, f"optimal_policy() misses '{target}'; let it and optimum() meet the targets."
        )


def _refuses_misuse(env: BudgetEnv) -> None:
    env.reset(seed=0)
    for action in (-1, env.problem.n_actions, 0.5, None, np.array([0, 1])):
        require(is_refused(env.step, action, error=ValueError), f"step({action}) was accepted.")
    if len(_episode(env, 0)) < _LONGEST_EPISODE:
        is_over = is_refused(env.step, 0, error=gym.error.ResetNeeded)
        require(is_over, "A step after the end was accepted.")


_PROMISES: dict[str, Callable[[BudgetEnv], None]] = {
    "draw what its Problem states": _draws_its_problem,
    "give one episode for one seed": _is_seeded,
    "have an optimum and a policy for it": _has_an_optimum,
    "keep arrivals, noise and the optimum apart from the actions": _ignores_actions,
    "keep the rules of a step": _keeps_the_rules,
    "hand out fresh arrays": _shares_nothing,
    "continue exactly in a copy": _can_be_copied,
    "refuse misuse": _refuses_misuse,
    "pass Gymnasium's checker": _passes_gymnasium,
}
