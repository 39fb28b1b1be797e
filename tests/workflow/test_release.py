"""A config of each release keeps its files, columns and numbers, and its results still open."""

import pytest

from tests.support.workflow import beside_shared, command, ddi, snakemake

pytestmark = pytest.mark.xdist_group("release")


@pytest.fixture(scope="module", params=["b642250"])
def old_and_new(request, shared, tmp_path_factory):
    folder = beside_shared(shared, tmp_path_factory.mktemp("release"))
    snakemake(folder, config=f"../shared/released/{request.param}.yaml")
    return shared / "released" / request.param, folder / "results"


def test_a_released_config_keeps_its_results(old_and_new):
    old, new = old_and_new
    assert command(old.parent / "compare", old, new, folder=new, check=False).output.strip() == "0 breaks"


def test_diff_reads_released_results(old_and_new):
    old, new = old_and_new
    assert ddi(new, "diff", old, old).output == "No differences.\n"
    kinds = {line.split()[0] for line in ddi(new, "diff", old, new).output.splitlines()}
    assert not kinds & {"arm", "setting"}
    across = ddi(new, "diff", old / "regimens", new / "kidney").output
    assert f"regimens: only in {old / 'regimens'}" in across
