"""A figure in the prose of the results or the README must come from a generated table.

The table must be in the paragraph's own section, or in a section that the paragraph links to. Only
the README may draw on a whole page, by a link with no anchor. A row of a handwritten table, or an
item of a list, is a paragraph of its own. Figures that nobody measured are listed, with the words
around them, in quoted_figures.toml.
"""

import re
import tomllib
from decimal import Decimal
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs" / "results").glob("*.md"))]
UNMEASURED = tomllib.loads(Path(__file__).with_name("quoted_figures.toml").read_text("utf-8"))

CODE = re.compile(r"```.*?```", re.DOTALL)
TABLE = re.compile(r"<!-- [\w-]+ -->\n(.*?)<!-- end -->", re.DOTALL)
NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?"
FIGURE = re.compile(
    rf"(?<![\w.])(?P<factor>× ?)?(?P<mean>[−-]?{NUMBER})(?:%? ?± ?(?P<margin>{NUMBER}))?"
    r"(?P<unit> ?%| per cent| ?×| times\b|-fold| points?\b)?"
)
NAMES = re.compile(
    r"`[^`]*`|\]\([^)]*\)|\b95% (interval|limit)|(Section|Theorem|Lemma|Python|Apache-) ?[\d.]+"
)


def anchor_of(title):
    return "-".join(re.sub(r"[^\w\s-]", "", title.lower()).split())


def sections(page):
    """The text under each heading, up to the next heading of any level, by its anchor."""
    _, *parts = re.split(r"^#+ (.*)", CODE.sub("", page.read_text("utf-8")), flags=re.MULTILINE)
    return [(anchor_of(title), text) for title, text in zip(parts[::2], parts[1::2], strict=True)]


def linked(page, paragraph):
    for path, anchor in re.findall(r"\]\(([\w./-]+\.md)?(?:#([\w-]+))?\)", paragraph):
        for name, text in sections(page.parent / path if path else page):
            if name == anchor or (not anchor and page.name == "README.md"):
                yield text


def rounds_to(exact, quoted):
    if quoted is None or exact is None:
        return quoted is None
    exact, quoted = (Decimal(n.replace(",", "").replace("−", "-")) for n in (exact, quoted))
    return abs(exact - quoted) <= Decimal("0.5").scaleb(quoted.as_tuple().exponent)


def agrees(cell, figure):
    shares = {bool(re.search("%|per cent", found[0])) for found in (cell, figure)}
    return len(shares) == 1 and all(rounds_to(cell[n], figure[n]) for n in ("mean", "margin"))


def unsupported(page, unmeasured=()):
    """The figures that no table holds, and the listed phrases that are not there exactly once."""
    wrong, met = [], []
    for _, text in sections(page):
        for lines in re.split(r"\n\n|\n(?=\| |- )", TABLE.sub("", text)):
            paragraph = " ".join(lines.split())
            tables = TABLE.findall("".join([text, *linked(page, paragraph)]))
            cells = list(FIGURE.finditer("".join(tables)))
            for phrase in unmeasured:
                met += [phrase] * paragraph.count(phrase)
                paragraph = paragraph.replace(phrase, "…")
            for figure in FIGURE.finditer(NAMES.sub(" ", paragraph)):
                is_count = re.fullmatch(r"[−\d,-]+", figure[0])
                if not is_count and not any(agrees(cell, figure) for cell in cells):
                    wrong.append(f"{figure[0]} in: {paragraph[:60]}")
    return wrong + [f"not there once: {phrase}" for phrase in unmeasured if met.count(phrase) != 1]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_quoted_figures_come_from_tables(page):
    phrases = [phrase for kind in UNMEASURED.values() for phrase in kind.get(page.stem, [])]
    assert all(re.search("[A-Za-z]{2}", phrase) and "±" not in phrase for phrase in phrases)
    assert unsupported(page, phrases) == []


@pytest.mark.parametrize(
    ("prose", "passes"),
    [
        ("It earns 98%, or 97.6 ± 0.4%, and leads by −1.2 in 20 runs.", True),
        ("It is [3.1 times](#far) as quick, with a step of 0.7.", True),
        ("It earns 97%.", False),
        ("It earns 97.6 ± 0.2%.", False),
        ("It earns 97.6.", False),
        ("It earns 0.42%.", False),
        ("It leads by 1.2.", False),
        ("It is 3.1 times as quick.", False),
        ("It is 5× as quick.", False),
        ("It earns 0.7 with a step of 0.7.", False),
    ],
)
def test_a_stale_figure_is_caught(prose, passes, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        f"# Near\n\n{prose}\n\n<!-- a -->\n| 97.61 ± 0.42% | −1.23 |\n<!-- end -->\n\n"
        "## Far\n\n<!-- b -->\n| 3.14 |\n<!-- end -->\n",
        "utf-8",
    )
    assert (not unsupported(page, re.findall("a step of 0.7", prose))) == passes


def test_the_manual_is_short():
    pages = (ROOT / "docs").rglob("*.md")
    assert sum(len(page.read_text("utf-8").split()) for page in pages) <= 60_000
