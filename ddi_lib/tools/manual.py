"""Write the generated pages of the manual, and the config's JSON schema: python -m ddi_lib.tools.manual."""

import json
from pathlib import Path

from ddi_lib.checks import manual as checks_manual
from ddi_lib.config import manual as config_manual
from ddi_lib.config.project import Config
from ddi_lib.report.documents import manual as tables_manual


def generated() -> dict[str, str]:
    """Return the text of each generated file, by its path."""
    return {
        "docs/config.md": config_manual.page(),
        "docs/checks.md": checks_manual.page(),
        "docs/tables.md": tables_manual.page(),
        "config/schema.json": json.dumps(Config.model_json_schema(), indent=1) + "\n",
    }


if __name__ == "__main__":
    for path, text in generated().items():
        Path(path).write_text(text, encoding="utf-8")
