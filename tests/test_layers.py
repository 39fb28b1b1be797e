import re

from tests.support.workflow import ROOT

LAYERS = ["config", "sources", "cohort", "estimation", "simulation", "report", "pipeline", "tools"]


def test_imports_run_one_way():
    for position, layer in enumerate(LAYERS):
        forbidden = {*LAYERS[position + 1 :], *(["sources", "cohort"] if layer == "estimation" else [])}
        paths = list((ROOT / "ddi_lib" / layer).rglob("*.py"))
        assert paths
        for path in paths:
            assert not forbidden & set(
                re.findall(r"(?:from|import) ddi_lib\.(\w+)", path.read_text(encoding="utf-8"))
            ), path
