"""A study's exposure in the config: who is in which arm."""

from pydantic import Field, model_validator

from ddi_lib.config.fields import Duration, Sql
from ddi_lib.config.validation import OneOrMore, Section


class Side(Section):
    """One drug of the pair: concepts, or in a `table` source SQL conditions."""

    exposed: OneOrMore[str] = Field(
        min_length=1, description="The drug. A list makes one study per drug pair."
    )
    comparator: str | None = Field(None, description="The active comparator. Without one, non-use.")


class EpisodeRules(Section):
    """How a drug's records join into episodes. All the pairs of a grid share them."""

    gap: Duration = Field("0d", description="The longest pause within an episode.")
    stockpile: bool = Field(False, description="Start an early refill when the supply before it runs out.")


class Exposure(EpisodeRules):
    """Who is in which arm."""

    object: Side | None = Field(None, description="The affected drug, the paper's A.")
    precipitant: Side | None = Field(None, description="The affecting drug, the paper's B.")
    min_overlap: Duration = Field("0d", description="The least time on both drugs within a period.")
    washout: Duration | None = Field(
        None, description="The time free of either object-side drug before its episode."
    )
    treatment: Sql | None = Field(None, description="For `table`, in place of two drugs: the column of arms.")
    arms: list[str] = Field(
        [], description="With `treatment`: its arms, the reference first. Other rows leave."
    )

    @model_validator(mode="after")
    def _one_design(self) -> "Exposure":
        sides = (self.object is not None) + (self.precipitant is not None)
        if sides != (0 if self.treatment else 2) or (self.arms and not self.treatment):
            raise ValueError("needs `object` and `precipitant`, or else `treatment` with its `arms`.")
        if self.arms and not 2 <= len(set(self.arms)) == len(self.arms):
            raise ValueError("`arms` needs two or more different values.")
        return self

    @property
    def sides(self) -> dict[str, Side]:
        return {
            name: side for name, side in (("object", self.object), ("precipitant", self.precipitant)) if side
        }

    @property
    def drugs(self) -> dict[str, list[str | None]]:
        """Per side of one drug pair: the drug and its comparator."""
        return {name: [side.exposed[0], side.comparator] for name, side in self.sides.items()}

    @property
    def terms(self) -> list[str]:
        """The concepts that it names, or for a table its SQL."""
        named = [term for side in self.sides.values() for term in (*side.exposed, side.comparator)]
        return [term for term in (*named, self.treatment) if term]
