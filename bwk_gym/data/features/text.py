"""How a column of free text becomes features: its main themes, and its length."""

import functools
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.decomposition import TruncatedSVD
from sklearn.feature_extraction.text import TfidfVectorizer

from bwk_gym.data.reading.table import Table
from bwk_gym.support.aliases import Array

_THEMES, _MOST_WORDS, _MOST_ROWS_FITTED = 25, 10_000, 20_000
# Chinese, Japanese and Thai put no spaces between words, so each of their characters is a token.
_UNSPACED = r"\u0e00-\u0e7f\u3040-\u30ff\u3400-\u9fff"
# From Lao to rare Chinese
_ALSO_UNSPACED = r"\u0e80-\u0eff\u1000-\u109f\u1780-\u17ff\U00020000-\U0003134f"
_LATEST_RULE = 2


@functools.cache
def _options(rule: int) -> dict[str, Any]:
    """How text is cut into words. A stored encoder keeps the rule that it was fitted with."""
    if rule == 1:
        return {"token_pattern": rf"[{_UNSPACED}]|[^\W{_UNSPACED}]{{2,}}", "sublinear_tf": True}
    # Python does not count vowel signs and other combining marks as part of a word.
    is_mark = [unicodedata.category(chr(code))[0] == "M" for code in range(0x20000)]
    is_mark[0xFE00:0xFE10] = [False] * 16  # These only choose the look of an emoji.
    edges = np.flatnonzero(np.diff(is_mark)).reshape(-1, 2)
    marks = "".join(f"{chr(before + 1)}-{chr(last)}" for before, last in edges)
    single = _UNSPACED + _ALSO_UNSPACED
    letter = rf"[^\W{single}]"
    word = rf"{letter}(?:{letter}|[{marks}]|[\u200c\u200d](?=\w))+"
    return {
        "token_pattern": rf"[{single}]|{word}|[\uac00-\ud7a3]",  # A Korean syllable is a word.
        "preprocessor": _composed,
        "sublinear_tf": True,
    }


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text).lower()


@dataclass(frozen=True, eq=False)
class Text:
    """TF-IDF, reduced by a truncated singular value decomposition."""

    name: str
    words: list[str]
    rarities: Array  # (words,): inverse document frequencies
    themes: Array  # (words, themes)
    rule: int = 1

    kind: ClassVar[str] = "text"

    @classmethod
    def fit(cls, name: str, values: Sequence[str]) -> Self:
        # Sorting makes the result independent of the order of rows.
        sample = sorted(values)[:: -(-len(values) // _MOST_ROWS_FITTED)]
        vectorizer = TfidfVectorizer(min_df=2, max_features=_MOST_WORDS, **_options(_LATEST_RULE))
        try:
            weights = vectorizer.fit_transform(sample)
        except ValueError:  # No word stands in two rows, which leaves only the length.
            return cls(name, [], np.zeros(0), np.zeros((0, 0)), _LATEST_RULE)
        themes = np.ones((1, 1))
        if weights.shape[1] > 1:
            with np.errstate(divide="ignore", invalid="ignore"):  # Equal texts have no variance.
                svd = TruncatedSVD(min(_THEMES, *weights.shape), random_state=0).fit(weights)
            themes = svd.components_[svd.singular_values_ > 1e-6 * svd.singular_values_[0]].T
        words = vectorizer.get_feature_names_out().tolist()
        return cls(name, words, vectorizer.idf_, np.ascontiguousarray(themes), _LATEST_RULE)

    @staticmethod
    def read(table: Table, column: int) -> list[str]:
        return [cell.replace("\r\n", "\n") for cell in table.text(column)]

    def encode(self, values: Sequence[str]) -> Array:
        if self.rule > 1:
            values = [unicodedata.normalize("NFC", value) for value in values]
        lengths = np.log1p([len(value) for value in values])[:, None]
        if not self.words:
            return np.asarray(lengths)
        return np.hstack([self._vectorizer.transform(values) @ self.themes, lengths])

    def feature_names(self) -> list[str]:
        themes = [f"theme {number + 1}" for number in range(self.themes.shape[1])]
        return [f"{self.name}: {part}" for part in (*themes, "length")]

    @functools.cached_property
    def _vectorizer(self) -> Any:
        vectorizer = TfidfVectorizer(vocabulary=self.words, **_options(self.rule))
        vectorizer.idf_ = self.rarities
        return vectorizer
