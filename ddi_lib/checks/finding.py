"""What a check declares, and what one of its findings holds."""

import math
from collections.abc import Callable
from dataclasses import MISSING, Field, FrozenInstanceError, dataclass, fields, replace
from enum import Enum, auto
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, Self, dataclass_transform, get_type_hints

Level = Literal["pass", "note", "warning"]


class Kind(Enum):
    """What a field holds, which decides how it is masked and how it is written."""

    COUNT = auto()
    STATISTIC = auto()
    NAME = auto()
    ARM = auto()
    METHOD = auto()
    SETTING = auto()


# A number of people or of their records. Masking turns it into text, such as "<5".
Count = Annotated[int | str | None, Kind.COUNT]
# Any other number that comes from the data. Masking turns it into NaN.
Statistic = Annotated[float, Kind.STATISTIC]
# The name of a column, a concept, a model or a code. It is quoted, or shown by its label.
Name = Annotated[str, Kind.NAME]
Names = Annotated[tuple[str, ...], Kind.NAME]
# Words or a number from the config or from our own code. They never come from the data.
Setting = Annotated[str | float, Kind.SETTING]


class Trust(Enum):
    """The estimates from which a failed check takes trust away, among those of its outcome and its arm."""

    KEPT = auto()
    LOST_FOR_ITS_METHOD = auto()
    LOST_FOR_EVERY_METHOD = auto()


@dataclass_transform(frozen_default=True, kw_only_default=True)
class _Declared:
    """Each subclass is a frozen dataclass, so that a check need only list its fields.

    They share the methods below. To compile those for each check would add a tenth of a second to every job.
    """

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    def __init_subclass__(cls) -> None:
        dataclass(init=False, repr=False, eq=False, kw_only=True)(cls)

    def __init__(self, **given: Any) -> None:
        values = {field.name: given.pop(field.name, field.default) for field in fields(self)}
        missing = [name for name, value in values.items() if value is MISSING]
        if given or missing:
            raise TypeError(f"{type(self).__name__} lacks the fields {missing}, or has none of {list(given)}")
        vars(self).update(values)

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(name)

    def _compared(self) -> tuple[Any, ...]:
        """Return the type and the values. None stands for NaN, which is not equal to itself."""
        values = vars(self).values()
        return type(self), *(None if isinstance(v, float) and math.isnan(v) else v for v in values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Declared) and self._compared() == other._compared()

    def __hash__(self) -> int:
        return hash(self._compared())

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({values})"


class Finding(_Declared):
    """A subclass declares a check, and an instance of it is a finding.

    The subclass's docstring says what the check means, for the manual. Its sentences name fields in braces.
    They are filled only after the fields have been masked, so no number may stand in them by any other way.
    One sentence may serve several findings at once, so it must read well with a list in place of any name.
    """

    id: ClassVar[str]
    title: ClassVar[str]
    topic: ClassVar[str]  # The verdict has the check under this heading.
    sentence: ClassVar[str]
    remedy: ClassVar[str] = ""
    in_general: ClassVar[str] = ""  # The manual has these words for a field in the remedy.
    example: ClassVar[str]  # This is a small study in which the check fails, for the manual.
    key: ClassVar[str] = ""  # This key of the config settles it.
    severity: ClassVar[Level] = "warning"
    trust: ClassVar[Trust] = Trust.KEPT
    stops_method: ClassVar[bool] = False  # If so, the method or the study has no estimate.
    on_passing: ClassVar[str] = ""  # A check with this sentence also reports that it has passed.
    measured: ClassVar[str] = ""  # The verdict follows its passes with this sentence on `value`.
    notes_in_verdict: ClassVar[bool] = False  # If not, the report has its notes in a list further down.
    counted: ClassVar[str] = "Entries"  # This is what `count` counts.
    # This was done with the counted records.
    action: ClassVar[Literal["", "matched", "used", "dropped", "repaired", "converted"]] = ""
    released_as: ClassVar[str] = ""  # Earlier releases gave this id to the check and to others like it.

    # These say what the finding is about. Each is empty where it is about all.
    method: Annotated[str, Kind.METHOD] = ""
    model: Name = ""
    outcome: Name = ""
    arm: Annotated[str, Kind.ARM] = ""
    table: Name = ""
    concept: Name = ""

    value: Statistic = math.nan
    count: Count = None
    passed: bool = False
    is_minor: bool = False  # In this study it is too small to matter, so it is a note and keeps trust.
    accepted: str = ""  # This is the user's reason, which makes it a note but gives no trust back.

    @property
    def check(self) -> str:
        """Return the id under which the diagnostics list it."""
        return self.released_as or self.id

    @property
    def has_failed(self) -> bool:
        """Say whether it is a warning, or would be one if the user had not accepted it."""
        return self.severity == "warning" and not (self.passed or self.is_minor)

    @property
    def level(self) -> Level:
        if self.passed:
            return "pass"
        return "warning" if self.has_failed and not self.accepted else "note"

    @property
    def takes_trust(self) -> bool:
        return self.has_failed and self.trust != Trust.KEPT

    @classmethod
    @cache
    def field_kinds(cls) -> dict[str, Kind]:
        """Return the kind of each field that the check's sentences may use."""
        hints = get_type_hints(cls, include_extras=True)
        return {name: hint.__metadata__[0] for name, hint in hints.items() if hasattr(hint, "__metadata__")}

    def masked(self, show_count: Callable[[int], str], keeps_statistics: bool) -> Self:
        """Return a copy that has each count as `show_count` writes it, and perhaps no other number."""
        changes: dict[str, Any] = {}
        for name, kind in self.field_kinds().items():
            value = getattr(self, name)
            if kind == Kind.COUNT and value is not None and not isinstance(value, str):
                changes[name] = show_count(value)
            elif kind == Kind.STATISTIC and not keeps_statistics:
                changes[name] = math.nan
        return replace(self, **changes)
