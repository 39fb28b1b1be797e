"""A study's exposure in the config: who is in which arm."""

from collections.abc import Iterator
from itertools import product
from typing import Literal

from pydantic import Field, model_validator

from ddi_lib import limits
from ddi_lib.arms import FACTORIAL_ARMS
from ddi_lib.config.durations import seconds
from ddi_lib.config.fields import Duration, Sql
from ddi_lib.config.validation import OneOrMore, Section


class Side(Section):
    """One drug of the pair: concepts, or in a `table` source SQL conditions."""

    exposed: OneOrMore[str] = Field([], description="The drug. A list makes one study per drug pair.")
    comparator: str | None = Field(None, description="The active comparator. Without one, non-use.")
    arms: list[str] = Field(
        [], description="In place of both, for a `within_object` precipitant: drugs, the reference first."
    )

    @model_validator(mode="after")
    def _names_a_drug(self) -> "Side":
        if not (self.exposed or self.arms):
            raise ValueError("needs `exposed`, the drug. Add it.")
        if self.arms and (self.exposed or self.comparator):
            raise ValueError("`arms` takes the place of `exposed` and `comparator`. Keep one or the other.")
        if self.arms and not 2 <= len(set(self.arms)) == len(self.arms) <= limits.ARMS:
            raise ValueError(f"`arms` needs from 2 to {limits.ARMS} different drugs.")
        return self

    @property
    def terms(self) -> list[str]:
        return [term for term in (*self.exposed, self.comparator, *self.arms) if term]


class EpisodeRules(Section):
    """These rules join a drug's records into episodes. All the pairs of a grid share them."""

    gap: Duration = Field("0d", description="The longest pause within an episode.")
    stockpile: bool = Field(False, description="Start an early refill when the supply before it runs out.")


class Exposure(EpisodeRules):
    """Who is in which arm."""

    design: Literal["factorial", "within_object"] = Field(
        "factorial", description="Four arms, or precipitants compared among the users of the object."
    )
    object: Side | None = Field(None, description="The affected drug, the paper's A.")
    precipitant: Side | None = Field(None, description="The affecting drug, the paper's B.")
    min_overlap: Duration = Field("0d", description="The least time on both drugs within a period.")
    washout: Duration | None = Field(
        None, description="The time free of either object-side drug before its episode, not before entry."
    )
    precipitant_washout: Duration | None = Field(
        None, description="As `washout`, for the precipitant's side."
    )
    min_time_on_object: Duration = Field(
        "0d", description="The least time from the start of the object's episode to `index_time`."
    )
    started_by: Literal["object", "precipitant"] | None = Field(
        None, description="Keep only the entries where this side began last, or both began together."
    )
    treatment: Sql | None = Field(None, description="For `table`, in place of two drugs: the column of arms.")
    arms: list[str] = Field(
        [], description="With `treatment`: its arms, the reference first. Other rows leave."
    )

    @model_validator(mode="after")
    def _one_design(self) -> "Exposure":
        if len(self.sides) != (0 if self.treatment else 2) or (self.arms and not self.treatment):
            raise ValueError("needs `object` and `precipitant`, or else `treatment` with its `arms`.")
        if self.arms and not 2 <= len(set(self.arms)) == len(self.arms):
            raise ValueError("`arms` needs two or more different values.")
        if self.is_within_object and (self.object is None or self.object.comparator):
            raise ValueError("`design: within_object` needs an `object` with no `comparator`: all are on it.")
        if (self.object and self.object.arms) or (self.has_named_arms and not self.is_within_object):
            raise ValueError("a side's `arms` is for the precipitant, with `design: within_object`.")
        return self

    @property
    def sides(self) -> dict[str, Side]:
        sides = {"object": self.object, "precipitant": self.precipitant}
        return {name: side for name, side in sides.items() if side}

    @property
    def has_named_arms(self) -> bool:
        return bool(self.precipitant and self.precipitant.arms)

    @property
    def is_against_non_use(self) -> bool:
        return bool(self.sides) and None in self.precipitants.values()

    @property
    def is_within_object(self) -> bool:
        return self.design == "within_object"

    @property
    def new_use(self) -> dict[str, str]:
        """Map each side whose users should be new at entry to its washout. Other keys may ask for old use."""
        washouts = {}
        if self.started_by != "precipitant" and not seconds(self.min_time_on_object):
            washouts["object"] = self.washout
        if self.started_by != "object":
            washouts["precipitant"] = self.precipitant_washout
        return {side: washout for side, washout in washouts.items() if washout and seconds(washout)}

    @property
    def drugs(self) -> dict[str, list[str | None]]:
        """Map each side of one drug pair to its drug and comparator, or else to its named arms."""
        return {name: [*side.arms] or [side.exposed[0], side.comparator] for name, side in self.sides.items()}

    @property
    def precipitants(self) -> dict[str, str | None]:
        """Map each arm within the object to its precipitant, the reference first. None is non-use."""
        side = self.sides["precipitant"]
        return {drug: drug for drug in side.arms} or {"0": side.comparator, "1": side.exposed[0]}

    @property
    def arm_labels(self) -> list[str]:
        """List the arms. The list is empty where they are a column's values, which only the data can tell."""
        if self.treatment:
            return self.arms
        return list(self.precipitants if self.is_within_object else FACTORIAL_ARMS)

    @property
    def rivals(self) -> dict[str, list[str]]:
        """Map each arm of one pair to the drugs whose start is a switch: those that are not the arm's."""
        exposed, comparator = self.drugs["object"]
        objects = {"": exposed} if self.is_within_object else {"0": comparator, "1": exposed}
        return {
            prefix + arm: [drug for drug in self.terms if drug not in (own_object, own_precipitant)]
            for prefix, own_object in objects.items()
            for arm, own_precipitant in self.precipitants.items()
        }

    @property
    def in_grid(self) -> bool:
        return any(len(side.exposed) > 1 for side in self.sides.values())

    def pairs(self) -> "Iterator[tuple[tuple[str, ...], Exposure]]":
        """Yield each drug pair of a grid, or the only pair, as its drugs and its own exposure."""
        listed = {name: side for name, side in self.sides.items() if side.exposed}
        for drugs in product(*(side.exposed for side in listed.values())):
            if self.in_grid and len(set(drugs)) < len(drugs):
                continue
            chosen = {
                name: listed[name].model_copy(update={"exposed": [drug]})
                for name, drug in zip(listed, drugs, strict=True)
            }
            yield drugs, self.model_copy(update=chosen)

    @property
    def terms(self) -> list[str]:
        """List the concepts that the exposure names, or for a `table` source its SQL."""
        named = [term for side in self.sides.values() for term in side.terms]
        return [*named, self.treatment] if self.treatment else named
