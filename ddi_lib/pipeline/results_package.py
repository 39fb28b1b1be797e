"""Keep `datapackage.json` true of the results folder.

It is no step, since the folder also has the files of other targets and of earlier runs, and lacks those of a
failed study. It needs no receipt either: it is fresh if describing the folder again gives the same bytes.
"""

from contextlib import suppress
from pathlib import Path

from ddi_lib.report.disclosure.declared_tables import RUN_TABLES, STUDY_TABLES
from ddi_lib.report.disclosure.schema import Table
from ddi_lib.report.documents.data_package import PACKAGE_FILE, package_of, stored_package, write_package


def path_in(results: str) -> str:
    return f"{results}/{PACKAGE_FILE}"


def is_stale(results: str) -> bool:
    return stored_package(Path(results)) != package_of(Path(results), _tables_in(results))


def refresh(results: str) -> None:
    write_package(Path(results), _tables_in(results))


def refresh_if_possible(results: str) -> None:
    """Refresh it without a word, since a full disk must not hide the error that it has caused."""
    with suppress(OSError):
        refresh(results)


def withdraw(results: str) -> None:
    """Remove the package before the tables change, so that a run that is killed leaves no false one."""
    Path(path_in(results)).unlink(missing_ok=True)


def _tables_in(results: str) -> dict[str, Table]:
    """Return each declared table that the folder may have, by its path there."""
    tables = dict(RUN_TABLES)
    for name in sorted(_names_in(results)):
        files = _names_in(f"{results}/{name}")
        # A folder with a package of its own is that of `ddi pool`, and a path in a package may not be hidden.
        if PACKAGE_FILE not in files and not name.startswith("."):
            tables |= {
                f"{name}/{table.file}": table for table in STUDY_TABLES.values() if table.file in files
            }
    return tables


def _names_in(folder: str) -> set[str]:
    try:
        return {path.name for path in Path(folder).iterdir()}
    except OSError:
        return set()
