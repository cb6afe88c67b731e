import re
from pathlib import Path

import pytest

import bwk_gym
from bwk_gym.experiments.spec import read_spec

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


def name(page):
    return page.relative_to(ROOT).as_posix()


every_page = pytest.mark.parametrize("page", PAGES, ids=name)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


# The tutorials have a test of their own, since each of their blocks builds on the last.
WITH_EXAMPLES = [p for p in PAGES if blocks(p, "python") and p.parent.name != "tutorials"]


@pytest.mark.slow
@pytest.mark.usefixtures("own_parts_forgotten")
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=name)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for code in blocks(page, "python"):
        exec(code, {"__name__": __name__})
    printed = capsys.readouterr().out
    assert printed
    assert "nan" not in printed.split()
    for shown in re.findall(r"```\n\n```text\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        assert shown in printed


@every_page
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https://)([^)#\s]+)", page.read_text("utf-8"))
    assert not [target for target in targets if not (page.parent / target).is_file()]


def test_every_experiment_file_is_valid(tmp_path):
    (tmp_path / "example.toml").write_text(
        blocks(ROOT / "docs" / "guide" / "experiments.md", "toml")[0], "utf-8"
    )
    for path in [tmp_path / "example.toml", *(ROOT / "benchmarks" / "experiments").glob("*.toml")]:
        assert read_spec(path).entrants


def test_the_citation_names_this_release():
    assert f"\nversion: {bwk_gym.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
