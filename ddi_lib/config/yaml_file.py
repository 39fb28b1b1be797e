"""Read a config file with every value as it was typed."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from ddi_lib import limits
from ddi_lib.config.encoding import NOT_UTF8, decoded


class _TooDeep(yaml.MarkedYAMLError):
    """Mappings and lists are nested beyond any real use, or an alias makes one hold itself."""


class _AsTyped(yaml.SafeLoader):
    """This loader leaves `250.00`, `0389` and `NO` as text, which each setting converts as it needs."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.problems: list[str] = []
        self.depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        mark = self.peek_event().start_mark
        if self.depth > limits.NESTING:
            raise _TooDeep(problem_mark=mark)
        self.depth += 1
        node: Any = super().compose_node(parent, index)
        self.depth -= 1
        if node.end_mark is None:  # It is an alias of something that is still being read.
            raise _TooDeep(problem_mark=mark)
        return node

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        lines: dict[str, int] = {}
        for key, _ in node.value:
            line = key.start_mark.line + 1
            if key.tag.endswith(":null"):
                key.tag = "tag:yaml.org,2002:str"
            if isinstance(key, yaml.ScalarNode):
                if key.value in lines:
                    self.problems.append(
                        f"{key.value}: duplicate key, on lines {lines[key.value]} and {line}. "
                        "Remove or rename one."
                    )
                lines[key.value] = line
        return node


_AsTyped.yaml_implicit_resolvers = {
    first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith((":null", ":merge"))]
    for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
}


def read_config(
    path: Path, problems: list[str], keys: str = "the keys `sources` and `studies`"
) -> dict[str, Any] | None:
    """Return the file's mapping, or None if it cannot be read. Add any mistakes to `problems`."""
    try:
        text = decoded(path.read_bytes())
        if text is None:
            problems.append(f"{path}: {NOT_UTF8}")
            return None
        loader = _AsTyped(text)
        content = loader.get_single_data()
    except OSError as error:
        problems.append(f"{path}: {error.strerror}.")
    except _TooDeep as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        problems.append(
            f"{path}, line {line}: is nested over {limits.NESTING} deep. Check its brackets and aliases."
        )
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        problems.append(
            f"{place}: is not valid YAML ({getattr(error, 'problem', error)}). "
            "Check the indentation, and put quotes around text with a colon, a comma or a bracket."
        )
    else:
        problems += loader.problems
        if isinstance(content, dict):
            return content
        problems.append(f"{path}: should be a mapping, with {keys}.")
    return None


def as_typed(config: Mapping[str, Any], paths: Sequence[Path]) -> dict[str, Any]:
    """Take a config that Snakemake has read, and restore each value from these files as it was typed."""
    typed: dict[str, Any] = {}
    for path in paths:
        typed = merge(typed, read_config(path, []) or {})
    # The other workflow may pass on its whole config, or the part under one of its keys.
    candidates = [typed, *(part for part in typed.values() if isinstance(part, dict))]
    closest = max(candidates, key=lambda part: len(part.keys() & config.keys()))
    return dict(_respelled(config, closest))


def _respelled(value: Any, typed: Any) -> Any:
    """Return `value` with the text of `typed` wherever YAML's usual reading of that text gave it."""
    if isinstance(value, Mapping):
        keys = {_usual_reading(key): key for key in typed} if isinstance(typed, dict) else {}
        keys |= {key: key for key in keys.values()}
        return {
            keys.get(key, str(key)): _respelled(item, typed[keys[key]] if key in keys else None)
            for key, item in value.items()
        }
    if isinstance(value, list):
        spellings = typed if isinstance(typed, list) and len(typed) == len(value) else [None] * len(value)
        return [*map(_respelled, value, spellings)]
    is_respelled = isinstance(typed, str) and not isinstance(value, str) and _usual_reading(typed) == value
    return typed if is_respelled else value


def _usual_reading(text: str) -> Any:
    try:
        value = yaml.safe_load(text)
    except (yaml.YAMLError, ValueError, RecursionError):
        return text
    return text if isinstance(value, dict | list) else value


def merge(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """Merge two mappings at every depth. The values of `over` win, and None removes a key of `base`."""
    merged = dict(base)
    for key, value in over.items():
        if value is None and key in merged:
            del merged[key]
        elif isinstance(value, Mapping) and isinstance(merged.get(key), Mapping):
            merged[key] = merge(merged[key], value)
        else:
            merged[key] = value
    return merged
