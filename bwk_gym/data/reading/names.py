"""Column names, matched as people type them."""

import re
import unicodedata

import numpy as np

from bwk_gym.support import checks

_ROW_LABEL = re.compile(r"(user|customer|reviewer|row)?(id|no|name)?|uid|index|unnamed\d+")
_ID_SUFFIX = re.compile(r"([\s_-](?i:id)|[a-z]I[dD])\s*$")


def plain(name: str) -> str:
    """A name without the case, spacing and punctuation that people vary."""
    return re.sub(r"[\s_\-:\ufeff\u200b]", "", unicodedata.normalize("NFKC", name)).casefold()


def is_row_label(name: str) -> bool:
    """Whether a column of this name identifies rows rather than measures them."""
    return bool(_ROW_LABEL.fullmatch(plain(name)) or _ID_SUFFIX.search(name))


def search_name(source: str, names: list[str], wanted: str) -> int | None:
    for form in (str, plain):
        found = [index for index, name in enumerate(names) if form(name) == form(wanted)]
        if len(found) > 1:
            raise ValueError(f"{source} has two columns named {wanted!r}; rename one.")
        if found:
            return found[0]
    return None


def find_name(source: str, names: list[str], wanted: str | int) -> int:
    """A column by its name, or else by its position from 0."""
    index = search_name(source, names, str(wanted))
    if index is None and isinstance(wanted, int | np.integer) and 0 <= wanted < len(names):
        return int(wanted)
    if index is None:
        raise ValueError(
            f"{source} has no column {checks.show(wanted)}. {checks.choices(wanted, names)}"
        )
    return index


def name_list(name: str, value: object) -> list[str | int]:
    """Columns given as a list, as one name or position, or as names between commas."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",")]
    listed = [] if value is None else np.atleast_1d(np.array(value, object)).tolist()
    if not all(isinstance(part, str | int | np.integer) for part in listed):
        raise ValueError(f"{name} must list column names or positions, not {checks.show(value)}.")
    return list(listed)
