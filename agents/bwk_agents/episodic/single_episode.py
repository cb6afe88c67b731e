"""What the two baselines share. Built for one long episode, they take all steps to be alike."""

from dataclasses import dataclass
from typing import ClassVar

from bwk_agents.episodic.conversion_agent import ConversionAgent
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Observation


@dataclass(eq=False, kw_only=True)
class SingleEpisodeAgent(ConversionAgent):
    """As in Cheung and Li's Appendix C, the oracle learns from every round of every episode."""

    saved: ClassVar[tuple[str, ...]] = ("episode_pace",)

    refit_growth: float = 0.02
    """Refit once the offers have grown by this share. The paper refits after each, as 0 does."""

    def start(self) -> None:
        super().start()
        checks.number("refit_growth", self.refit_growth, low=0)
        self.episode_pace: float | None = None

    def pace(self, obs: Observation) -> float:
        """This episode's budget for each of its rounds."""
        if self.episode_pace is None:
            self.episode_pace = obs["budget"].item() / obs["rounds_left"].item()
        return self.episode_pace

    def learn(
        self, obs: Observation, action: int, reward: float, consumption: Array, demand: float
    ) -> None:
        self.note_offer(obs, action, consumption)
        if len(self.offers) > (1 + self.refit_growth) * self.fitted_offers:
            self.refit(self.delta)

    def end_episode(self) -> None:
        self.episode_pace = None
