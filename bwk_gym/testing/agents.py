"""The agents' contract. One seeded run is disturbed in many ways, and must not change."""

import copy
import functools
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from bwk_gym.agent import grant_privilege, load_agent, make_agent, require_methods, unmet_need
from bwk_gym.base_agent import BaseAgent
from bwk_gym.envs import ENVIRONMENTS
from bwk_gym.envs.base import budget_env
from bwk_gym.support import checks
from bwk_gym.support.saving import snapshot
from bwk_gym.testing.promises import as_env, copiers, is_refused, promise, require
from bwk_gym.testing.spoiling import bad_acts, bad_updates, narrowed
from bwk_gym.traits import traits_of

_ROUNDS, _LONGEST_EPISODE = 80, 60
_COPIED_BEFORE = {("act", 3), ("update", 35), ("act", 60)}
_SPOILT_ROUNDS = (10, 32)
_MASKED_ROUNDS = 40


def check_agent(agent: Any, env: Any = None, **arguments: Any) -> None:
    """Raise a one-line AssertionError for the first promise that an agent breaks.

    `agent` is a class or a registered name, with its `arguments`; or an agent, which is copied.
    `env` is an environment or an id, and by default each registered one that the agent fits.
    """
    is_built = not isinstance(agent, str | type)
    if env is None and is_built:
        raise ValueError("check_agent needs the environment that this agent was made for; give it.")
    envs = map(gym.make, ENVIRONMENTS) if env is None else [as_env(env)]
    fitting = [e for e in envs if env is not None or not unmet_need(agent, budget_env(e).problem)]
    if not fitting:
        raise ValueError("The agent fits no registered environment; give check_agent your own.")
    for each in fitting:
        if is_built:
            _check(_Run(each, lambda own: grant_privilege(copy.deepcopy(agent), own)))
        else:
            _check(_Run(each, lambda own: make_agent(agent, own, **arguments)))


class _Run:
    """A new agent on a copy of the environment. A `meddle` stands in for each call to the agent."""

    def __init__(self, env: Any, build: Callable[[Any], Any]) -> None:
        self.problem, self.env, self._build = budget_env(env).problem, copy.deepcopy(env), build
        self.agent = build(self.env)
        self.round, self._is_fresh = 0, True

    def call(self, method: str, *arguments: Any) -> Any:
        return getattr(self.agent, method)(*arguments)

    def play(self, meddle: Any = None, rounds: int = _ROUNDS, masks: Any = None) -> tuple[Any, ...]:
        """The actions, and the state that the agent would save."""
        if not self._is_fresh:
            self.agent = self._build(self.env)
        call, actions, self._is_fresh = meddle or self.call, list[int](), False
        obs, _ = self.env.reset(seed=0)
        for self.round in range(rounds):
            if masks:
                obs["action_mask"] = narrowed(obs["action_mask"], masks)
            allowed, action = obs["action_mask"].nonzero()[0].tolist(), call("act", obs)
            require(
                isinstance(action, int | np.integer) and action in allowed,
                f"It gave {checks.show(action)} where the mask allowed {checks.show(allowed)}.",
            )
            next_obs, reward, terminated, truncated, info = self.env.step(action)
            call("update", obs, action, reward, info)
            obs, actions = next_obs, [*actions, int(action)]
            if terminated or truncated or budget_env(self.env).round == _LONGEST_EPISODE:
                self.agent.end_episode()
                obs, _ = self.env.reset()
        return actions, snapshot(self.agent) if traits_of(self.agent).saved is not None else None


def _check(run: _Run) -> None:
    cls, core = type(run.agent), budget_env(run.env)
    subject = f"On {core.spec.id if core.spec else type(core).__name__}, {cls.__name__}"
    with promise(subject, "play allowed actions"):
        require_methods(run.agent)
        usual = run.play()

    def is_usual(meddle: Any) -> bool:
        if _are_same(run.play(meddle), usual):
            return True
        fault = "Two runs of one seed differ anyway; draw only from a generator made from the seed."
        require(_are_same(run.play(), usual), fault)
        return False

    with promise(subject, "obey any mask"):
        run.play(rounds=_MASKED_ROUNDS, masks=np.random.default_rng(0))
        obs, _ = run.env.reset()
        obs["action_mask"][:] = 0
        require(is_refused(run.agent.act, obs), "It acted where no action was allowed.")
    for way, make_copy in copiers(cls).items():
        with promise(subject, f"continue exactly after {way}"):
            fault = "The copy did not; keep no view of an array in another attribute."
            require(is_usual(functools.partial(_hand_over, run, make_copy)), fault)
    if isinstance(run.agent, BaseAgent):
        with promise(subject, "continue exactly after save and load_agent"):
            reload = functools.partial(_reloaded, run.env)
            fault = "The loaded agent did not; list all that changes as it plays in `saved`."
            require(is_usual(functools.partial(_hand_over, run, reload)), fault)
    with promise(subject, "refuse bad input that it reads, and stay as it was"):
        _check_refusals(run, is_usual)


def _hand_over(run: _Run, make_copy: Callable[[Any], Any], method: str, *arguments: Any) -> Any:
    if (method, run.round) in _COPIED_BEFORE:
        run.agent = make_copy(run.agent)
        if traits_of(run.agent).holds_copy_of_env:
            run.agent.attach(run.env)
    return run.call(method, *arguments)


def _reloaded(env: Any, agent: BaseAgent) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        agent.save(path := Path(folder, "agent.bwk"))
        return load_agent(path, env, cls=type(agent))


def _check_refusals(run: _Run, is_usual: Callable[[Any], bool]) -> None:
    """Bad input may be accepted only where it makes no difference. Each such case takes a run."""
    harmless: set[str] = set()
    accepted: list[str] = []

    def offer_bad_input(method: str, *arguments: Any) -> Any:
        updates = functools.partial(bad_updates, learns_apart=traits_of(run.agent).learns_apart)
        spoil: Any = bad_acts if method == "act" else updates
        for fault, bad in spoil(run.problem, *arguments) if run.round in _SPOILT_ROUNDS else ():
            case = f"{method}() accepted {fault}"
            if case not in harmless and accepted in ([], [case]):
                try:
                    answer = run.call(method, *bad)
                except Exception:
                    continue
                accepted[:] = [case]
                return answer
        return run.call(method, *arguments)

    while True:
        try:
            is_unharmed = is_usual(offer_bad_input)
        except Exception:
            is_unharmed = False
        cause = f"{accepted[0]}, which changed its run" if accepted else "A refusal changed it"
        require(is_unharmed, f"{cause}; a BaseAgent that writes choose, not act, is checked first.")
        if not accepted:
            return
        harmless.add(accepted.pop())


def _are_same(one: Any, other: Any) -> bool:
    """Exactly, although a file turns tuples into lists and NumPy's numbers into Python's."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_are_same(one[key], other[key]) for key in one)
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(_are_same, one, other))
    return bool(np.array_equal(one, other, equal_nan=np.asarray(one).dtype.kind == "f"))
