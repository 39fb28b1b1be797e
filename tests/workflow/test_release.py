"""A config of each release keeps its files, columns and numbers, and its results still open."""

import pytest

from ddi_lib.tools.diff import compare
from tests.support.workflow import beside_shared, command, ddi, snakemake

pytestmark = pytest.mark.xdist_group("release")

# Each release's config has its target, and two of its studies.
RELEASES = {
    "b642250": ("all", "regimens", "kidney"),
    "8332eae": ("estimates", "matched", "named_arms"),
}


@pytest.fixture(scope="module", params=[pytest.param("b642250", marks=pytest.mark.slow), "8332eae"])
def old_and_new(request, shared, tmp_path_factory):
    folder = beside_shared(shared, tmp_path_factory.mktemp("release"))
    snakemake(folder, RELEASES[request.param][0], config=f"../shared/released/{request.param}.yaml")
    return shared / "released" / request.param, folder / "results"


def test_a_released_config_keeps_its_results(old_and_new):
    old, new = old_and_new
    assert command(old.parent / "compare", old, new, folder=new, check=False).output.strip() == "0 breaks"


def test_diff_reads_released_results(old_and_new):
    old, new = old_and_new
    assert not list(compare(old, old))
    kinds = {line.split()[0] for line in ddi(new, "diff", old, new).output.splitlines()}
    assert not kinds & {"arm", "setting"}
    _, first, second = RELEASES[old.name]
    assert f"{first}: only in {old / first}" in compare(old / first, new / second)
