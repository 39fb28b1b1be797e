"""The base of the config's models, and pydantic's errors as messages that a user can act on."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from ddi_lib.errors import InputError, suggestion

CHECKED = {"checked": True}  # In this context, settings were validated before and skip the slow checks.

T = TypeVar("T")
OneIsAList = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
OneOrMore = Annotated[list[T], OneIsAList]
# This sorts a mapping whose order means nothing, so that reordering it redoes no job.
InKeyOrder = AfterValidator(lambda mapping: dict(sorted(mapping.items())))


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def part_of(cls, whole: Self) -> Self:
        """Build this model from one that has its keys and more."""
        return cls.model_validate({key: getattr(whole, key) for key in cls.model_fields}, context=CHECKED)

    @model_validator(mode="before")
    @classmethod
    def _null_is_absent(cls, value: Any) -> Any:
        if not isinstance(value, Mapping):
            return value
        return {key: item for key, item in value.items() if item is not None or key not in cls.model_fields}


class ConfigError(InputError):
    """This holds every mistake found, each as `key: cause and fix`."""

    def __init__(self, problems: list[str]) -> None:
        self.problems = list(dict.fromkeys(problems))
        count = "1 mistake" if len(self.problems) == 1 else f"{len(self.problems)} mistakes"
        super().__init__("\n  ".join([f"The settings have {count}:", *self.problems]))


def _keys_at(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    """List the keys that are allowed at a location within the model."""
    schema = model.model_json_schema()

    def options(node: dict[str, Any]) -> Iterator[dict[str, Any]]:
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rsplit("/", 1)[1]]
        yield node
        for option in node.get("anyOf", ()):
            yield from options(option)

    nodes = list(options(schema))
    for key in location:
        children = [node.get("properties", {}).get(key) or node.get("additionalProperties") for node in nodes]
        nodes = [option for child in children if isinstance(child, dict) for option in options(child)]
    return [key for node in nodes for key in node.get("properties", ())]


def explain(error: ValidationError, model: type[BaseModel], prefix: str = "") -> list[str]:
    """Turn pydantic's errors into messages, each led by its key. `prefix` is the model's own key."""
    problems = []
    for item in error.errors():
        # The branches of a union appear in the location, and are no keys of the user's.
        location = tuple(part for part in item["loc"] if "[" not in str(part))
        message = item["msg"].removeprefix("Value error, ")
        if item["type"] == "extra_forbidden":
            message = f"unknown key. {suggestion(str(location[-1]), _keys_at(model, location[:-1]))}"
        elif item["type"] == "missing":
            message = "is required. Add it."
        elif item["input"] is None:
            message = "has no value. If the word null is meant, put it in quotes."
        elif item["type"] == "model_type":
            message = "should be a mapping of keys to values."
        elif isinstance(item["input"], str | int | float) and item["type"] != "value_error":
            message += f", not '{item['input']}'."
        key = ".".join(filter(None, [prefix, *map(str, location)]))
        problems.append(f"{key or 'config'}: {message}")
    return problems
