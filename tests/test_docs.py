import gzip
import re
import shlex

import pytest

from ddi_lib.tools.manual import generated
from tests.support.workflow import ROOT, ddi, read_table

PAGES = [ROOT / "README.md", ROOT / "config/README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_generated_files_are_current():
    for path, text in generated().items():
        assert (ROOT / path).read_text(encoding="utf-8") == text, "run: python -m ddi_lib.tools.manual"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_architecture_names_files_that_exist():
    named = re.findall(
        r"`([\w/]+/(?:\w+\.\w+)?)`", (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    )
    absent = {name for name in named if not any((base / name).exists() for base in (ROOT, ROOT / "ddi_lib"))}
    assert absent <= {"work/"} < set(named)


def test_the_api_examples_run():
    names = {}
    for block, measure in zip(blocks("docs/api.md", "python"), ("additive", "curvature"), strict=True):
        exec(block, names)
        assert set(
            names["result"].estimates.query("measure == @measure", local_dict={"measure": measure})["status"]
        ) == {"ok"}


@pytest.mark.slow
def test_the_tutorial_reaches_a_report(shared, tmp_path):
    (tmp_path / "diabetic_data.csv").write_bytes(
        gzip.decompress((shared / "data/diabetes130/diabetic_data.csv.gz").read_bytes())
    )
    (config,) = blocks("docs/tutorial.md", "yaml")
    assert len(config.splitlines()) < 25
    (tmp_path / "config.yaml").write_text(config)
    for line in blocks("docs/tutorial.md", "sh")[-1].splitlines():
        ddi(tmp_path, *shlex.split(line)[1:])
    assert "between glyburide and glipizide" in (tmp_path / "results/readmission/report.html").read_text(
        encoding="utf-8"
    )
    assert (
        read_table(tmp_path / "results/summary.csv")
        .query("method == 'melcb' and measure == 'additive'")["status"]
        .item()
        == "ok"
    )
