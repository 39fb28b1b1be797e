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
    settings = deepcopy(settings)
    for _ in range(_ROUNDS if isinstance(settings, dict) else 0):
        try:
            return model.model_validate(settings)
        except ValidationError as error:
            for item in error.errors():
                _mend(settings, item["loc"])
    return None


def _defined_by(entries: dict[Any, Any], name: int | str) -> list[int | str]:
    entry = entries[name] if isinstance(entries.get(name), dict) else {}
    listed = entry["each"] if isinstance(entry.get("each"), list) else []
    conditions = CONDITIONS.get(str(entry.get("comorbidity")), {})
    return [name, *map(str, listed), *(f"{name}_{condition}" for condition in conditions)]


def _mend(settings: dict[str, Any], location: tuple[int | str, ...]) -> None:
    if not location:
        return
    if (section := str(location[0])) in _STAND_INS:
        entries = settings.get(section)
        if not isinstance(entries, dict) or not entries:
            settings[section] = {"": _STAND_INS[section]}
        elif len(location) > 1:
            entries |= dict.fromkeys(_defined_by(entries, location[1]), _STAND_INS[section])
        elif section != "models":  # a name is given twice
            names = [name for statement in entries for name in _defined_by(entries, statement)]
            settings[section] = dict.fromkeys(names, _STAND_INS[section])
        else:  # only `extends` makes the models invalid as a whole
            settings[section] = {
                name: m.get("formula", "1") if isinstance(m, dict) else m for name, m in entries.items()
            }
        return
    holder: Any = settings
    key = location[0]
    for deeper in location[1:]:
        if not (isinstance(holder.get(key), dict) and deeper in holder[key]):
            break
        holder, key = holder[key], deeper
    holder.pop(key, None)
