"""Plant one fault at a time in a copy of the project, and count those that the tests catch.

Run it as `make mutants`. Cosmic Ray makes the mutants.
Each is tested in a fork of this process, which has already imported the slow libraries.
"""

import argparse
import ast
import compileall
import difflib
import multiprocessing
import os
import random
import resource
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from py_compile import PycInvalidationMode

import pytest
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator, operator_names
from hypothesis import Phase, settings

ROOT = Path(__file__).resolve().parents[1]
LIBRARIES = ["formulaic", "matplotlib.figure", "pandas", "pyarrow.parquet", "pymare", "statsmodels.api"]
MEMORY_BYTES = 4 << 30  # A mutant can ask for an array of any size.


@dataclass(frozen=True)
class Area:
    source: str
    tests: str


AREAS = {
    "disclosure": Area("ddi_lib/report/disclosure", "tests/report/disclosure"),
    "fingerprints": Area("ddi_lib/pipeline/fingerprints.py", "tests/pipeline/test_fingerprints.py"),
    "effects": Area("ddi_lib/estimation/effects", "tests/estimation/effects"),
}


@dataclass(frozen=True)
class Mutant:
    area: Area
    module: Path
    operator: str
    occurrence: int


def files_in(path, pattern):
    """Return the files in a folder that match the pattern, or the path itself if it is no folder."""
    return sorted(Path(path).rglob(pattern)) if Path(path).is_dir() else [Path(path)]


def area_named(name):
    """Return the area of this name, or an area narrowed to the module at this path."""
    if name in AREAS:
        return AREAS[name]
    for area in AREAS.values():
        if Path(name).is_relative_to(area.source) and (ROOT / name).exists():
            return Area(name, area.tests)
    raise argparse.ArgumentTypeError(f"give one of {', '.join(AREAS)}, or the path of a module in one")


def annotation_ranges(source):
    """Yield the first and last (line, column) of each type annotation."""
    for node in ast.walk(ast.parse(source)):
        annotation = getattr(node, "annotation", None) or getattr(node, "returns", None)
        if annotation:
            start = (annotation.lineno, annotation.col_offset)
            yield start, (annotation.end_lineno, annotation.end_col_offset)


def mutants_of(area):
    """Yield every mutant of the area that lies outside a type annotation."""
    operators = {name: get_operator(name) for name in sorted(operator_names())}
    for module in files_in(area.source, "*.py"):
        source = module.read_text(encoding="utf-8")
        nodes = list(ast_nodes(get_ast(source)))
        annotations = list(annotation_ranges(source))
        for name, operator_class in operators.items():
            if operator_class.arguments():  # Cosmic Ray also skips these unless they are configured.
                continue
            operator = operator_class()
            starts = [start for node in nodes for start, _ in operator.mutation_positions(node)]
            for occurrence, start in enumerate(starts):
                if not any(first <= start < last for first, last in annotations):
                    yield Mutant(area, module, name, occurrence)


def copy_project(folder):
    """Copy the files that git does not ignore, with any uncommitted edits, and compile the package."""
    command = ["git", "ls-files", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(command, cwd=ROOT, text=True).splitlines():
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    # Two mutants can have the same size and time, by which Python would otherwise trust its bytecode.
    compileall.compile_dir(folder / "ddi_lib", quiet=1, invalidation_mode=PycInvalidationMode.CHECKED_HASH)


def run_pytest(files, cpu_seconds, log):
    """Run each test file on the project in the current folder, and exit at the first failure."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (cpu_seconds, cpu_seconds))
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    with log.open("w") as output:
        os.dup2(output.fileno(), sys.stdout.fileno())
        os.dup2(output.fileno(), sys.stderr.fileno())
    # The copy must come before the checkout, here and in any process that a test starts.
    del sys.modules["tests"]
    sys.path.insert(0, str(Path.cwd()))
    os.environ["PYTHONPATH"] = str(Path.cwd())
    sys.dont_write_bytecode = False
    options = ["-x", "-q", "--tb=line", "-p", "no:cacheprovider", f"--basetemp={log.parent / 'pytest'}"]
    for file in files:
        if pytest.main([*options, str(file)]) != pytest.ExitCode.OK:
            sys.exit(1)


def passes(files, cpu_seconds, log):
    """Say whether the tests pass within a limit of CPU time, which a busy machine does not use up."""
    process = multiprocessing.get_context("fork").Process(target=run_pytest, args=(files, cpu_seconds, log))
    process.start()
    process.join()
    return process.exitcode == 0


def children_seconds():
    times = os.times()
    return times.children_user + times.children_system


def time_unmutated(tests, log):
    """Return the CPU seconds of each test file, or exit if one fails with no mutant."""
    seconds = {}
    for file in files_in(tests, "test_*.py"):
        started = children_seconds()
        if not passes([file], 600, log):
            sys.exit(f"{log.read_text()}\n{file} fails with no mutant.")
        seconds[file] = children_seconds() - started
    print(f"{tests} passes with no mutant, in {sum(seconds.values()):.0f} s of CPU.", flush=True)
    return seconds


def diff_if_survives(mutant, seconds, log):
    """Test a mutant with its module's own tests and then the quickest. Return None if they kill it."""
    own_tests = f"test_{mutant.module.name}"
    files = sorted(seconds, key=lambda file: (file.name != own_tests, seconds[file]))
    original = mutant.module.read_text(encoding="utf-8")
    mutated = mutate_code(original, get_operator(mutant.operator)(), mutant.occurrence)
    mutant.module.write_text(mutated, encoding="utf-8")
    survives = passes(files, round(10 + 2 * sum(seconds.values())), log)
    mutant.module.write_text(original, encoding="utf-8")
    if not survives:
        return None
    name = str(mutant.module)
    lines = difflib.unified_diff(original.splitlines(), mutated.splitlines(), name, name, n=1, lineterm="")
    return "\n".join(lines)


def share(killed, tried):
    return f"{killed} of {tried} killed ({killed / tried:.1%})"


def run_sample(areas, size, seed, log):
    """Print each survivor of a uniform sample of the areas' mutants, and then the share killed."""
    mutants = [mutant for area in areas for mutant in mutants_of(area)]
    sample = random.Random(seed).sample(mutants, min(size, len(mutants)))
    print(f"Testing {len(sample)} of {len(mutants)} mutants, with seed {seed}.", flush=True)
    seconds = {tests: time_unmutated(tests, log) for tests in sorted({area.tests for area in areas})}
    killed = Counter()
    for number, mutant in enumerate(sample, 1):
        diff = diff_if_survives(mutant, seconds[mutant.area.tests], log)
        if diff is None:
            killed[mutant.area] += 1
        else:
            print(f"\nMutant {number} survived:\n{diff}", flush=True)
    print()
    for area, tried in Counter(mutant.area for mutant in sample).items():
        print(f"{area.source}: {share(killed[area], tried)}")
    print(f"In all: {share(killed.total(), len(sample))}, in {children_seconds():.0f} s of CPU.")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.mutants", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--sample", type=int, default=200, help="how many mutants to test (default: 200)")
    parser.add_argument(
        "areas",
        nargs="*",
        type=area_named,
        metavar="AREA",
        help=f"{', '.join(AREAS)}, or the path of a module in one (default: all three)",
    )
    arguments = parser.parse_args()
    if arguments.sample < 1:
        parser.error("--sample must be at least 1")

    os.environ["OMP_NUM_THREADS"] = "1"  # Threads do not survive a fork.
    for library in LIBRARIES:
        import_module(library)
    # Any failing example kills a mutant, so Hypothesis need not look for the simplest.
    settings.register_profile("mutants", phases=[Phase.explicit, Phase.generate])
    settings.load_profile("mutants")
    with tempfile.TemporaryDirectory(prefix="mutants-") as folder:
        project = Path(folder, "project")
        copy_project(project)
        os.chdir(project)
        areas = list(dict.fromkeys(arguments.areas or AREAS.values()))
        run_sample(areas, arguments.sample, arguments.seed, Path(folder, "pytest.log"))


if __name__ == "__main__":
    main()
