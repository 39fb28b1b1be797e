"""The config's reference page and JSON schema, from its models: python -m ddi_lib.config.manual."""

import json
from pathlib import Path
from typing import Any

from ddi_lib.config.project import Config

# In reading order, with where each goes and the section whose keys it shares.
_SECTIONS = {
    "Config": ("The top level", None),
    "Source": ("sources.NAME", None),
    "TableMapping": ("sources.NAME.tables.TABLE", None),
    "Concept": ("concepts.NAME", None),
    "Study": ("studies.NAME", None),
    "Exposure": ("exposure", None),
    "Side": ("exposure.object, exposure.precipitant", None),
    "Covariate": ("covariates.NAME", None),
    "Outcome": ("outcomes.NAME", "Covariate"),
    "FollowUp": ("outcomes.NAME.follow_up", None),
    "Model": ("models.NAME", None),
    "Hdps": ("models.NAME.hdps", None),
    "Population": ("population", None),
    "Bootstrap": ("bootstrap", None),
    "Trim": ("trim", None),
    "Contrast": ("contrasts.NAME", None),
    "Thresholds": ("thresholds", None),
    "Simulation": ("simulation", None),
    "Scenario": ("simulation.scenarios.NAME", "Study"),
    "Marginal": ("simulation.scenarios.NAME.marginal", None),
}
_KINDS = {"string": "text", "array": "list", "object": "mapping", "boolean": "true or false"}
_INTRODUCTION = """\
# Config reference

<!-- Generated: python -m ddi_lib.config.manual -->

Values are used as typed, so `0389`, `250.00` and `NO` need no quotes. A duration is a number and `min`, `h`,
`d`, `w` or `y` (365 days). A list of one text may be written without brackets. The order of keys matters only
under `eligibility`. `config/schema.json` has the same keys, without the short forms.
"""


def _values(field: dict[str, Any]) -> str:
    if options := field.get("anyOf"):
        return " or ".join(_values(option) for option in options if option.get("type") != "null")
    if "enum" in field or "const" in field:
        return " or ".join(f"`{value}`" for value in field.get("enum") or [field["const"]])
    kind = field.get("type", "object")
    return _KINDS.get(kind, kind) + (f", at most {field['maximum']:,}" if "maximum" in field else "")


def page() -> str:
    schema, lines = Config.model_json_schema(), [_INTRODUCTION]
    models = {"Config": schema, **schema["$defs"]}
    for name, (title, base) in _SECTIONS.items():
        lines += [
            f"## {title}",
            "",
            models[name]["description"],
            "",
            "| Key | Value | Default | Meaning |",
            "|---|---|---|---|",
        ]
        for key, field in models[name]["properties"].items():
            if base is None or key not in models[base]["properties"]:
                default = field.get("default")
                shown = "" if default in (None, [], {}) else f"`{json.dumps(default).strip(chr(34))}`"
                shown = "required" if key in models[name].get("required", ()) else shown
                lines.append(f"| `{key}` | {_values(field)} | {shown} | {field['description']} |")
        lines.append("")
    return "\n".join(lines)


def generated() -> dict[str, str]:
    return {
        "docs/config.md": page(),
        "config/schema.json": json.dumps(Config.model_json_schema(), indent=1) + "\n",
    }


if __name__ == "__main__":
    for path, text in generated().items():
        Path(path).write_text(text, encoding="utf-8")
