"""New use."""

from ddi_lib.checks.data_findings import DataFinding
from ddi_lib.checks.finding import Setting


class PrevalentUsers(DataFinding):
    """A washout looks back from the start of an episode, which may be years before entry.

    Those who have long tolerated a drug are at less risk than those who start it. An entry is counted if its
    episode began over 30 days before it, or over the washout if that is shorter. Up to a tenth of each arm
    is a note.
    """

    id = "prevalent_users"
    title = "Some new users are not new"
    sentence = (
        "Some entries are not new users of the {side}'s side: its washout looks back from the start of an "
        "episode, and theirs began long before entry."
    )
    remedy = "Set `started_by` to that side, or limit the time from its start to index_time in `eligibility`."
    example = "A patient who has taken metoprolol for three years starts apixaban, and enters as a new user."
    key = "started_by"
    counted = "Entries"

    side: Setting
