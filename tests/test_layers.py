import ast
from graphlib import TopologicalSorter

from tests.support.workflow import ROOT

# Each imports only from those before it.
LAYERS = {
    "": ["checks", "config", "sources", "cohort", "estimation", "simulation", "report", "pipeline", "tools"],
    "checks": ["declared"],
    "sources": ["formats", "values", "layouts", "extraction"],
    "estimation": ["data", "models", "weights", "effects", "steps"],
    "report": ["disclosure", "text", "figures", "documents"],
    "pipeline": ["settings", "stages"],
}
MODULES = {
    path.relative_to(ROOT / "ddi_lib").with_suffix("").parts: path
    for path in (ROOT / "ddi_lib").rglob("*.py")
    if path.stem != "__init__"
}


def imported_by(path):
    """Wherever the import stands, in a function too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))


IMPORTS = {
    module: {tuple(name.split(".")[1:]) for name in imported_by(path) if name.startswith("ddi_lib.")}
    & MODULES.keys()
    for module, path in MODULES.items()
}


def test_every_folder_has_its_place():
    for package, layers in LAYERS.items():
        assert {path.parent.name for path in (ROOT / "ddi_lib" / package).glob("*/__init__.py")} == set(
            layers
        )


def test_imports_run_one_way():
    for package, layers in LAYERS.items():
        prefix = (package,) if package else ()
        rank = {
            m: n
            for n, layer in enumerate(layers)
            for m in MODULES
            if m[: len(prefix) + 1] == (*prefix, layer)
        }
        upward = [(m, other) for m in rank for other in IMPORTS[m] & rank.keys() if rank[other] > rank[m]]
        assert upward == []


def test_estimation_knows_no_files():
    used = {other[0] for module in MODULES if module[0] == "estimation" for other in IMPORTS[module]}
    assert used & {"config", "sources", "cohort"} == {"config"}


def test_no_modules_import_each_other_in_a_circle():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) == len(MODULES)
