"""Read a results folder of this release or an earlier one."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from ddi_lib.errors import InputError
from ddi_lib.report.disclosure.result_files import FORMAT_VERSION
from ddi_lib.report.documents.summary import FAILED


def read_table(path: Path) -> pd.DataFrame:
    """Read a table as text, with an empty cell as empty text."""
    try:
        return pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")
    except (ValueError, pd.errors.ParserError):
        raise InputError(
            f"{path}: is not a table as a run writes it. Use the file as it was written."
        ) from None


def study_folders(folder: Path) -> dict[str, Path]:
    """Return the folder of each study in the summary. That of a removed one may still lie beside them."""
    if (folder / "provenance.json").exists():
        return {read_provenance(folder)["study"]: folder}
    if not (folder / "summary.csv").exists():
        raise InputError(f"{folder}: has no summary.csv, so it is not the results folder of a finished run.")
    summary = read_table(folder / "summary.csv")
    if "study" not in summary:
        raise InputError(f"{folder / 'summary.csv'}: has no column 'study'. Use the file as it was written.")
    return {name: folder / name for name in summary["study"].unique()}


def has_failed(study: Path) -> bool:
    """Say whether an error stopped the study in this folder."""
    if (study / "provenance.json").exists():
        # Release 0.2.0 wrote a status in place of the record.
        return read_provenance(study).get("status") == FAILED
    summary = read_table(study.parent / "summary.csv")
    return "status" in summary and set(summary["status"][summary["study"] == study.name]) == {FAILED}


def read_provenance(study: Path) -> dict[str, Any]:
    try:
        record = dict(json.loads((study / "provenance.json").read_text(encoding="utf-8-sig")))
    except (ValueError, TypeError):
        raise InputError(f"{study / 'provenance.json'}: is not as a run writes it.") from None
    if record.get("format_version", 0) > FORMAT_VERSION:
        raise InputError(
            f"{study}: was written in a newer format ({record['format_version']}). Upgrade to read it."
        )
    return record


def flat(value: Any, prefix: str = "") -> dict[str, Any]:
    """Return nested settings by their dotted keys."""
    if not isinstance(value, dict) or not value:
        return {prefix: value}
    settings: dict[str, Any] = {}
    for key, item in value.items():
        settings |= flat(item, f"{prefix}.{key}".lstrip("."))
    return settings
