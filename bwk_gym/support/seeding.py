"""Random streams that stay independent when given the same seed."""

import zlib

import numpy as np

from bwk_gym.support import checks


def generator(seed: int | None, purpose: str) -> np.random.Generator:
    """The stream of `seed` for one purpose; fresh entropy if `seed` is None.

    Users pass 0 as the seed of the instance, the episode and the agent alike. On one shared stream
    an agent's coin would be the very number that decides its reward.
    """
    entropy = None if seed is None else checks.whole(f"The {purpose} seed", seed, low=0)
    key = zlib.crc32(purpose.encode())
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(key,)))
