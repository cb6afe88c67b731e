"""What a log shows about targeting at one budget, and so which list to use."""

from typing import NamedTuple

HELPS, ADDS_LITTLE, CANNOT_TELL = "helps", "adds little", "cannot tell"
# Targeting adds little if even its upper limit is under this share of the gain without it.
_LITTLE = 0.25


class Verdict(NamedTuple):
    finding: str
    is_targeted: bool
    reason: str
    """Why that list, in words that follow "because"."""


def verdict_at(point: dict[str, float], is_in_doubt: bool, has_features: bool) -> Verdict:
    """`point` is a row of a plan's curve."""
    if is_in_doubt:
        return Verdict(
            CANNOT_TELL,
            False,
            "targeting would follow the log's bias, while a random list gives a fair log",
        )
    if not has_features:
        return Verdict(CANNOT_TELL, False, "there are no features to target by")
    if point["lift_low"] > 0:
        return Verdict(HELPS, True, "targeting helps")
    if point["lift_high"] <= _LITTLE * max(point["untargeted_gain"], 0):
        return Verdict(ADDS_LITTLE, False, "it is simpler and gains about as much or more")
    if point["low"] <= 0 < point["untargeted_low"]:
        return Verdict(CANNOT_TELL, False, "only its gain is clear")
    return Verdict(
        CANNOT_TELL, point["lift"] > 0, "its estimate is the higher, though not clearly so"
    )
