"""The config's reference page, from its models."""

import json
from typing import Any

from ddi_lib.config.project import Config

# The models are in reading order, each with its place in the config.
_SECTIONS = {
    "Config": "The top level",
    "Source": "sources.NAME",
    "TableMapping": "sources.NAME.tables.TABLE",
    "Concept": "concepts.NAME",
    "Study": "studies.NAME",
    "Exposure": "exposure",
    "Side": "exposure.object, exposure.precipitant",
    "Covariate": "covariates.NAME",
    "Outcome": "outcomes.NAME",
    "FollowUp": "outcomes.NAME.follow_up",
    "Model": "models.NAME",
    "Hdps": "models.NAME.hdps",
    "Population": "population",
    "Bootstrap": "bootstrap",
    "Trim": "trim",
    "Contrast": "contrasts.NAME",
    "Thresholds": "thresholds",
    "Simulation": "simulation",
    "Scenario": "simulation.scenarios.NAME",
    "Marginal": "simulation.scenarios.NAME.marginal",
}
_SHARES_KEYS_OF = {"Outcome": "Covariate", "Scenario": "Study"}
_TABLE_HEAD = "| Key | Value | Default | Meaning |\n|---|---|---|---|"
_KINDS = {"string": "text", "array": "list", "object": "mapping", "boolean": "true or false"}
_INTRODUCTION = """\
# Config reference

<!-- Generated: python -m ddi_lib.tools.manual -->

Values are used as typed, so `0389`, `250.00` and `NO` need no quotes. A duration is a number and `min`, `h`,
`d`, `w` or `y` (365 days). A list of one text may be written without brackets. The order of keys matters only
under `eligibility`. `config/schema.json` has the same keys, without the short forms.
"""


def _values(field: dict[str, Any]) -> str:
    """Describe in words the values that a field of the JSON schema takes."""
    if options := field.get("anyOf"):
        return " or ".join(_values(option) for option in options if option.get("type") != "null")
    if "enum" in field or "const" in field:
        return " or ".join(f"`{value}`" for value in field.get("enum") or [field["const"]])
    kind = field.get("type", "object")
    limit = f", at most {field['maximum']:,}" if "maximum" in field else ""
    return _KINDS.get(kind, kind) + limit


def _default(field: dict[str, Any]) -> str:
    if field.get("default") in (None, [], {}):
        return ""
    text = json.dumps(field["default"]).strip('"')
    return f"`{text}`"


def page() -> str:
    schema = Config.model_json_schema()
    models = {"Config": schema, **schema["$defs"]}
    lines = [_INTRODUCTION]
    for name, title in _SECTIONS.items():
        model = models[name]
        shared = models[_SHARES_KEYS_OF[name]]["properties"] if name in _SHARES_KEYS_OF else {}
        lines.append(f"## {title}\n\n{model['description']}\n\n{_TABLE_HEAD}")
        for key, field in model["properties"].items():
            if key not in shared:
                default = "required" if key in model.get("required", ()) else _default(field)
                lines.append(f"| `{key}` | {_values(field)} | {default} | {field['description']} |")
        lines.append("")
    return "\n".join(lines)
