"""What most agents have in common: a random generator, checked input, the mask, and saving."""

import inspect
import math
import operator
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from numpy import asarray  # Python cannot cache a look-up in NumPy's namespace.

from bwk_gym.problem import Problem
from bwk_gym.support import checks, saving
from bwk_gym.support.aliases import Array, Info, Observation, PathLike
from bwk_gym.support.errors import UnwrittenError
from bwk_gym.support.seeding import generator
from bwk_gym.traits import unseen_targets

_FLOAT = np.dtype(np.float64)


@dataclass(eq=False, repr=False)
class BaseAgent:
    """A starting point for an agent. Subclasses are dataclasses whose fields are their arguments.

    A subclass sets `name`, builds its state in `start`, lists that state in `saved`, and writes
    `choose` and `learn`. One that overrides `act` instead gets observations as they were given,
    and sees to the mask itself.
    """

    name: ClassVar[str]
    """The agent's name in messages and saved files."""
    saved: ClassVar[tuple[str, ...]] = ("rng",)
    """The attributes that change with experience, which `save` writes. A subclass lists only its
    own.
    """
    sees_targets: ClassVar[bool] = False
    """Whether it heeds the problem's `targets` and `minimise`. If not, it is refused there."""
    learns_apart: ClassVar[bool] = False
    """Whether it learns from a cost without its reward, and from a reward without its cost. Its
    `learn` then gets None for the half that is missing, and counts a round with its cost.
    """
    # Whether `start` derives anything from the horizon or the budget, and all else is in `saved`.
    _plans_at_start: ClassVar[bool] = False

    problem: Problem
    """The `Problem` to be played: all that the agent may know in advance."""
    _: KW_ONLY
    seed: int | None = 0
    """Seeds `self.rng`, the NumPy generator from which all random choices should come."""

    def __post_init__(self) -> None:
        if need := unseen_targets(self, self.problem) or self.unmet_need(self.problem):
            raise ValueError(f"{getattr(self, 'name', type(self).__name__)} needs {need}.")
        self.rng = generator(self.seed, "agent")
        self._prepare_checks()
        self.start()

    @classmethod
    def unmet_need(cls, problem: Problem) -> str | None:
        """What the agent assumes and `problem` lacks, worded to follow "needs"; None if it fits."""
        return None

    @property
    def privilege(self) -> str | None:
        """How the agent goes beyond observations and feedback, as reports should label it."""
        return None

    def attach(self, env: gym.Env[Any, Any]) -> None:
        """Receive the environment, `env`. Only an agent that declares a `privilege` does."""

    def start(self) -> None:
        """Check the arguments and build the state. It is called when the agent is made."""

    def choose(self, obs: Observation) -> int:
        """An arm from 0 to K − 1, or K to skip, for an observation `obs` that `act` has checked.

        If the mask forbids the choice, `act` skips instead.
        """
        name = type(self).__name__
        raise UnwrittenError(f"{name} cannot act; give it a method choose(self, obs).")

    def arm_scores(self, obs: Observation) -> Array:
        """(K,): how to rank the arms for `obs`, if the mask forbids both the choice and the skip.

        The allowed arm with the highest score is then taken. By default the scores are random.
        """
        return self.rng.random(self.problem.n_arms)

    def act(self, obs: Observation) -> int:
        """An action that the mask allows. A bad `obs` is refused, and changes nothing."""
        obs = self._observations.read(obs)
        action = self.choose(obs)
        if (
            type(action) is int
            and 0 <= action < self._n_actions
            and obs["action_mask"].item(action)
        ):
            return action
        return self._allowed(action, obs)

    def _allowed(self, choice: Any, obs: Observation) -> int:
        mask, skip = obs["action_mask"], self.problem.skip
        if not isinstance(choice, int | np.integer) or not 0 <= choice <= skip:
            raise ValueError(
                f"{type(self).__name__}.choose() gave {checks.show(choice)}; "
                f"return a whole number from 0 to {len(mask) - 1}."
            )
        for action in (int(choice), skip):
            if action < len(mask) and mask[action]:
                return action
        (arms,) = mask.nonzero()
        return int(arms[self.arm_scores(obs)[arms].argmax()])

    def _prepare_checks(self) -> None:
        self._n_actions, self._consumption_shape = self.problem.n_actions, self.problem.budget.shape
        self._skips_overdrafts = self.problem.overdraft == "skip"
        self._takes_info = "info" in inspect.signature(self.learn).parameters
        self._observations: Any = _Unchecked()
        if any("choose" in vars(cls) and "act" not in vars(cls) for cls in type(self).__mro__):
            from bwk_gym.envs.observations import ObservationCheck  # Numba is slow to import.

            self._observations = ObservationCheck(self.problem)

    def __setstate__(self, state: Any) -> None:
        """An earlier release's pickle holds no checks. With slots, the state comes in two parts."""
        for part in state if isinstance(state, tuple) else [state]:
            for name, value in part.items():
                setattr(self, name, value)
        self._prepare_checks()

    def learn(
        self, obs: Observation, action: int, reward: float, consumption: Array, demand: float
    ) -> None:
        """Take in one round's feedback, which `update` has checked.

        `action` was taken on the observation `obs`, and may be the skip. `reward` and `consumption`
        (m,) are what it brought. `demand` is 1, unless the problem's demand varies. With
        `overdraft="skip"`, a pull that did not fit comes here as the skip.

        Add a parameter called `info` to get the step's whole `info`, with any keys of your own.
        """

    def update(self, obs: Observation, action: int, reward: float | None, info: Info) -> None:
        """Learn from a step: `action` was taken on `obs`, and `env.step` gave `reward` and `info`.

        An agent that `learns_apart` also takes the cost alone, with None for `reward`, and the
        reward alone, with None for `info["consumption"]`. They may come in any order, or never.

        Bad input raises ValueError, and leaves the agent as it was.
        """
        obs = self._observations.read(obs)
        try:
            consumption: Any = info["consumption"]
            demand = info.get("demand", 1.0)
            total = demand if reward is None else reward + demand
            if consumption is None:
                sound = reward is not None
            else:
                consumption = asarray(consumption, _FLOAT)
                sound = consumption.shape == self._consumption_shape
                total = sum(consumption.tolist(), total)
            sound = (
                sound
                and math.isfinite(total)
                and 0 <= (action := operator.index(action)) < self._n_actions
                and demand >= 0.0
            )
        except (KeyError, TypeError, ValueError):
            sound = False
        if not sound:
            problem = self.problem
            raise ValueError(
                f"update() needs an action from 0 to {problem.n_actions - 1}, a finite reward, "
                f"and the step's info with {problem.n_resources} finite numbers in 'consumption'; "
                f"it got {checks.show(action)}, {checks.show(reward)} and {checks.show(info)}."
            )
        if (reward is None or consumption is None) and not self.learns_apart:
            raise ValueError(
                "update() needs a finite reward together with its 'consumption', since this "
                f"{type(self).__name__} does not learn from a reward or a cost alone."
            )
        earned: Any = None if reward is None else float(reward)
        if self._skips_overdrafts and info.get("overdraft"):
            if consumption is not None:
                self._learn_from_overdraft(obs, action, reward is not None)
            action = self.problem.skip  # Or the arm would seem to be free.
        if self._takes_info:
            self.learn(obs, action, earned, consumption, demand, info=info)  # type: ignore[call-arg]
        else:
            self.learn(obs, action, earned, consumption, demand)

    def _learn_from_overdraft(self, obs: Observation, arm: int, is_whole: bool) -> None:
        """All that such a pull shows is that it needed more than `obs["budget"]`."""

    def end_episode(self) -> None:
        """Forget what belonged to the episode, and keep what was learnt."""

    def carry_over(self, problem: Problem) -> None:
        """Go on, between episodes, to other rows of a table, whose `problem` has its own budget.

        The horizon may differ too. `rollout` calls this by itself.
        """
        for name in ("arm_names", "resource_names", "dim", "costs_known", "targets", "minimise"):
            if getattr(problem, name) != getattr(self.problem, name):
                raise ValueError(
                    f"This agent was made for a problem with another {name}; make a new agent, or "
                    "choose both parts from one table with where=."
                )
        before, self.problem = self.problem, problem
        is_resized = before.horizon != problem.horizon or (before.budget != problem.budget).any()
        if is_resized and self._plans_at_start:
            state = saving.snapshot(self)
            self.start()
            saving.restore(self, state, any_shape=True)
            self.end_episode()

    def measures(self) -> dict[str, float]:
        """Figures about the agent's run so far, which become columns of results.csv."""
        return {}

    def save(self, path: PathLike) -> None:
        """Write a file at `path`, from which `load_agent` continues exactly."""
        arguments = self._saved_arguments()
        problem = self.problem.record()
        state = saving.snapshot(self)
        name = getattr(self, "name", type(self).__name__)
        saving.write_archive(
            path, {"agent": name, "problem": problem, "arguments": arguments, "state": state}
        )

    def _saved_arguments(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)[1:]}


class _Unchecked:
    def read(self, obs: Observation) -> Observation:
        return obs
