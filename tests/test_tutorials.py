"""Each tutorial must run, print what its page shows, and end in the picture that it makes."""

import re

import numpy as np
import pytest
from matplotlib.image import imread

from benchmarks.tutorial import PAGES, follow, pictures

REMEDY = "if the new output is right, run: python -m benchmarks.figures tutorials"
# Another processor's rounding tips one split of a tree, and with it the rest of Pacer's run.
BY_TREES = re.compile(r"```text\n((?:Right answers|model +large|Spent \d).*?)```", re.DOTALL)
WORD, NUMBER = re.compile(r"[A-Za-z]+"), re.compile(r"\d+(?:\.\d+)?")


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_tutorial_does_what_it_says(page, workspace):
    shown = page.read_text("utf-8")
    for extra, module in {"rl": "sb3_contrib", "live": "sqlalchemy"}.items():
        if f"with the `{extra}` extra" in shown:
            pytest.importorskip(module)
    printed = follow(shown)

    trained = re.compile(r"PPO: (\d+)% of the optimum, in (\d+) rounds")
    new, old = (BY_TREES.sub("", trained.sub("", text)) for text in (printed, shown))
    assert new == old, REMEDY
    for new, old in zip(BY_TREES.findall(printed), BY_TREES.findall(shown), strict=True):
        assert set(WORD.findall(new)) >= set(WORD.findall(old)), REMEDY
        now, then = (np.array(NUMBER.findall(text), float) for text in (new, old))
        assert abs(now - then).sum() <= 0.25 * then.sum(), REMEDY
    # What a network learns depends on how the processor rounds.
    for new, old in zip(trained.findall(printed), trained.findall(shown), strict=True):
        assert list(map(int, new)) == pytest.approx(list(map(int, old)), rel=0.2), REMEDY

    assert shown.splitlines()[-1].startswith("![")
    assert pictures(page)
    for kept, made in pictures(page).items():
        assert imread(made).shape == pytest.approx(imread(kept).shape, rel=0.05), REMEDY


def test_output_that_is_stale_or_missing_is_replaced(workspace):
    code = "```python\nprint(6 * 7)\n```\n"
    right = f"{code}\n```text\n42\n```\n"
    assert follow(code) == follow(right.replace("42", "41")) == right


@pytest.mark.parametrize("block", ["```sh\nls\n```\n", "```text\nof no step\n```\n"])
def test_a_block_that_would_go_unchecked_is_refused(block, workspace):
    with pytest.raises(ValueError, match="cannot have this block"):
        follow(block)
