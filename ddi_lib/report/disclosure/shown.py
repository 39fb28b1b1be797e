"""The names under which a study's drugs, arms and methods are shown."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ddi_lib.arms import FACTORIAL_ARMS

if TYPE_CHECKING:
    from ddi_lib.config.project import Config, Variant
    from ddi_lib.report.disclosure.masking import Mask

SYNTHETIC_NOTICE = "Synthetic data: no real patients"

_METHODS = {
    "crude": "Unadjusted",
    "iptw": "IPTW",
    "el": "EL",
    "melcb": "mELCB",
    "el_om": "EL + OM",
    "melcb_om": "mELCB + OM",
}


def method_name(method: str, model: str = "") -> str:
    return f"{_METHODS[method]} {model}".strip()


@dataclass(frozen=True)
class Comparison:
    """A main contrast, by its measures: the interaction, or one arm against the reference."""

    difference: str
    ratio: str
    arm: str = ""  # none for the interaction


@dataclass(frozen=True)
class Shown:
    study: str
    min_cell: int
    synthetic: bool
    sides: dict[str, list[Any]]  # object and precipitant: the drug, and its comparator or None
    labels: dict[str, str]
    arms: list[str]
    strict: bool = False
    precipitants: dict[str, str | None] = field(default_factory=dict)  # by arm, within an object
    accept: dict[str, str] = field(default_factory=dict)  # the user's reasons, by the id of a check
    is_always_rounded: bool = False  # Under strict masking, a subgroup or an analysis of other entries is.

    @classmethod
    def of(cls, variant: "Variant", config: "Config") -> "Shown":
        """Leave the arms empty, since those of an analysis table are known only from its cohort."""
        study = variant.study
        strict = config.masking == "strict" and config.min_cell > 1
        is_related = bool(variant.subgroup or variant.sensitivity)
        return cls(
            study=variant.name,
            min_cell=config.min_cell,
            synthetic=config.sources[study.source].kind == "synthetic",
            sides=study.exposure.drugs,
            labels=study.labels,
            arms=[],
            strict=strict,
            is_always_rounded=strict and is_related and not variant.repeats_main,
            precipitants=study.exposure.precipitants if study.exposure.is_within_object else {},
            accept=study.accept,
        )

    @property
    def mask(self) -> "Mask":
        from ddi_lib.report.disclosure.masking import Mask  # It imports pandas, which planning must not.

        return Mask(self.min_cell, self.strict)

    @property
    def is_factorial(self) -> bool:
        return tuple(self.arms) == FACTORIAL_ARMS

    @property
    def is_within_object(self) -> bool:
        return bool(self.precipitants)

    @property
    def comparisons(self) -> list[Comparison]:
        if self.is_factorial:
            return [Comparison("additive", "multiplicative")]
        reference, *others = self.arms
        return [
            Comparison(f"difference_{arm}_vs_{reference}", f"ratio_{arm}_vs_{reference}", arm)
            for arm in others
        ]

    @property
    def contrasts(self) -> tuple[str, str]:
        """Return the first comparison's measures."""
        first = self.comparisons[0]
        return first.difference, first.ratio

    def name(self, key: str) -> str:
        return self.labels.get(key, key)

    def covariate(self, key: str) -> str:
        """Return its label, or else its name as words. A level, as in `race=Asian`, follows its category."""
        if key in self.labels:
            return self.labels[key]
        variable, equals, level = key.partition("=")
        if equals:
            return f"{self.covariate(variable)}: {level}"
        return key.replace("_", " ").strip() or key

    def drug(self, side: str, level: int) -> str:
        """Name what one side takes: its drug at level 1, and its comparator or non-use at level 0."""
        if side == "precipitant" and len(self.precipitants) > 2:
            reference, *others = map(self.name, self.precipitants)
            return " or ".join(others) if level else reference
        exposed, comparator = self.sides.get(side, (side, None))
        if side == "precipitant" and self.precipitants:
            comparator, exposed = self.precipitants.values()
        taken = exposed if level else comparator
        if taken:
            return self.name(taken)
        # A table's exposure is a condition, unless it has a label.
        is_name = exposed in self.labels or exposed.isidentifier()
        return f"no {self.name(exposed)}" if is_name else f"not ({exposed})"

    def arm(self, label: str) -> str:
        if not self.sides:
            return self.name(label)
        if self.is_within_object:
            drug = self.precipitants[label]
            return self.name(drug) if drug else self.drug("precipitant", 0)
        return f"{self.drug('object', int(label[0]))} + {self.drug('precipitant', int(label[1]))}"

    def numbered_arm(self, label: str) -> str:
        """Name an arm, after the code that the CSV files have for it if that is no name."""
        is_coded = self.sides and self.precipitants.get(label) != label
        return f"{label}: {self.arm(label)}" if is_coded else self.arm(label)

    def against(self, comparison: Comparison) -> str:
        return f"{self.arm(comparison.arm)} against {self.arm(self.arms[0])}" if comparison.arm else ""
