"""These carry the remarks on the data and the design until each has a check of its own."""

from ddi_lib.checks.finding import Finding, Setting


class DataRemark(Finding):
    id = "data"
    title = topic = "Data and design"
    sentence = "{text}"
    counted = "Number affected"

    text: Setting


class DesignRemark(DataRemark):
    id = "design"
