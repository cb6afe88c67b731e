"""When two spellings are one label: the rule for arms, codes, ids and choices of rows."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from bwk_gym.data.reading.names import plain

_NO_WIDTH = dict.fromkeys(map(ord, "\u200b\ufeff"))
_WHOLE = re.compile(r"\+?(-?)0*(\d+?)(\.0*|,00?)?", re.ASCII)
_FRACTION = re.compile(r"\+?(-?)0*(\d*)[.,](\d*?[1-9])0*", re.ASCII)
_MIDNIGHT = re.compile(r"(\d{4}-\d\d-\d\d)[ tT]00:00(:00(\.0+)?)?")
_TRUTH = {"true": "1", "false": "0"}
MAY_DIFFER_FROM_KEY = r"[^ -~]|  |^[-+]?0.|^\+|[.,:]0*$|^(?i:true|false)$"
"""Text that does not match this is its own `label_key`, which PyArrow can check in bulk."""


def tidy(text: str) -> str:
    """Without what cannot be seen: kinds of space, and the ways to encode an accent."""
    return " ".join(unicodedata.normalize("NFKC", text).translate(_NO_WIDTH).split())


def label_key(text: str) -> str:
    """The same for spellings that a trip through a spreadsheet or a DataFrame makes of a label.

    >>> [label_key(text) for text in ("02110", "7.0", "TRUE", "2024-01-31 00:00:00", "1.10", "1a")]
    ['2110', '7', '1', '2024-01-31', '1.10', '1a']
    """
    text = tidy(text)
    if whole := _WHOLE.fullmatch(text):
        return "0" if whole[2] == "0" else whole[1] + whole[2]
    if day := _MIDNIGHT.fullmatch(text):
        return day[1]
    return _TRUTH.get(text.lower(), text)


def loose_key(text: str) -> str:
    """Also without case, or a fraction's last zeros. These can matter, as in versions 1.1 and 1.10.

    So it finds a label only where no other label of the same column shares it.
    """
    key = label_key(text)
    fraction = _FRACTION.fullmatch(key)
    return f"{fraction[1]}{fraction[2]}.{fraction[3]}" if fraction else key.casefold()


def typed_key(text: str) -> str:
    """Also without the spacing and hyphens that vary when people type a name."""
    key = loose_key(text)
    return key if re.fullmatch(r"-?[\d.]+", key) else plain(key).rstrip(".,;!")


def search_label(labels: Sequence[str], name: Any) -> int | None:
    """The place of the one label that `name` means.

    >>> search_label(["0.0", "5.0"], 5), search_label(["No E-Mail"], "no email")
    (1, 0)
    >>> search_label(["1"], -1), search_label(["1.1", "1.10"], "1.10")
    (None, 1)
    """
    text = str(name).strip()
    if text in labels:
        return labels.index(text)
    for key in (label_key, loose_key, typed_key):
        wanted = key(text)
        if found := [place for place, label in enumerate(labels) if key(label) == wanted]:
            return found[0] if len(found) == 1 else None
    return None


def look_alikes(arms: Sequence[str]) -> list[str]:
    """A sentence for each arm that may be a misspelling of an earlier one."""
    firsts: dict[str, str] = {}
    return [
        f"The arms {first!r} and {arm!r} count as two; if they are one, spell them alike."
        for arm in arms
        if (first := firsts.setdefault(typed_key(arm), arm)) != arm
    ]
