"""What can be kept of an invalid study, so that its other mistakes are found in the same pass."""

from copy import deepcopy
from typing import Any, TypeVar

from pydantic import ValidationError

from ddi_lib.config.comorbidity import CONDITIONS
from ddi_lib.config.validation import Section

S = TypeVar("S", bound=Section)
# These keep an entry's name defined, so that whatever uses it is not blamed as well.
_STAND_INS = {"covariates": {"value": "NULL"}, "outcomes": {"value": "NULL"}, "models": "1"}
_ROUNDS = 4


def salvage(model: type[S], settings: Any) -> S | None:
    """Remove or replace the invalid settings until the rest is valid. Return None if that fails."""
    if not isinstance(settings, dict):
        return None
    settings = deepcopy(settings)
    for _ in range(_ROUNDS):
        try:
            return model.model_validate(settings)
        except ValidationError as error:
            for location in filter(None, (item["loc"] for item in error.errors())):
                mend = _put_stand_ins if location[0] in _STAND_INS else _remove
                mend(settings, *location)
    return None


def _defined_by(entries: dict[Any, Any], name: int | str) -> list[int | str]:
    """List the names that one entry defines, with those that its shorthand stands for."""
    entry = entries[name] if isinstance(entries.get(name), dict) else {}
    listed = entry["each"] if isinstance(entry.get("each"), list) else []
    conditions = CONDITIONS.get(str(entry.get("comorbidity")), {})
    return [name, *map(str, listed), *(f"{name}_{condition}" for condition in conditions)]


def _put_stand_ins(settings: dict[Any, Any], section: Any, *location: int | str) -> None:
    entries = settings.get(section)
    stand_in = _STAND_INS[section]
    if not isinstance(entries, dict) or not entries:
        settings[section] = {"": stand_in}
    elif location:
        entries |= dict.fromkeys(_defined_by(entries, location[0]), stand_in)
    elif section != "models":  # A name is given twice.
        names = [name for statement in entries for name in _defined_by(entries, statement)]
        settings[section] = dict.fromkeys(names, stand_in)
    else:  # Only `extends` makes the models invalid as a whole.
        settings[section] = {
            name: model.get("formula", "1") if isinstance(model, dict) else model
            for name, model in entries.items()
        }


def _remove(settings: dict[Any, Any], key: Any, *location: int | str) -> None:
    """Remove the deepest key that exists on the way to a mistake."""
    inner = settings.get(key)
    if location and isinstance(inner, dict) and location[0] in inner:
        _remove(inner, *location)
    else:
        settings.pop(key, None)
