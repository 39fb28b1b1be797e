"""The settings of a high-dimensional propensity score."""

from typing import Annotated, Literal

from pydantic import Field, PositiveInt, model_validator

from ddi_lib import limits
from ddi_lib.config.durations import seconds
from ddi_lib.config.fields import Window
from ddi_lib.config.sources import EventTable
from ddi_lib.config.validation import InKeyOrder, OneOrMore, Section


class Hdps(Section):
    """Covariates made from every recorded code, of which the best ranked are added to the model."""

    tables: OneOrMore[EventTable] = Field(min_length=1, description="The tables whose codes are candidates.")
    window: Window = Field(("-365d", "0d"), description="Where codes are counted. It ends by `index_time`.")
    top: int = Field(200, ge=1, le=limits.MODEL_COLUMNS, description="How many covariates to add.")
    rank: Literal["exposure", "bias"] = Field(
        "exposure", description="By association with the arms, or by Bross's bias, which reads an outcome."
    )
    outcome: str | None = Field(None, description="For `bias`: the outcome, if the study has several.")
    min_patients: int = Field(20, ge=1, description="A code of fewer patients is no candidate.")
    code_length: Annotated[dict[EventTable, PositiveInt], InKeyOrder] = Field(
        {}, description="Per table, the characters of a code that count, as in `{diagnoses: 3}`."
    )
    exclude: OneOrMore[str] = Field(
        [], description="Concepts whose codes are left out, as those of the study's own drugs are."
    )

    @model_validator(mode="after")
    def _consistent(self) -> "Hdps":
        if seconds(self.window[1]) > 0:
            raise ValueError("`window` ends after index_time, where the drugs may affect the codes. Use 0d.")
        if self.outcome and self.rank != "bias":
            raise ValueError("`outcome` goes with `rank: bias` alone.")
        if len(set(self.tables)) < len(self.tables):
            raise ValueError("`tables` names a table twice. Remove one.")
        if others := sorted(self.code_length.keys() - set(self.tables)):
            raise ValueError(f"`code_length` names {others[0]}, which is not among `tables`.")
        return self
