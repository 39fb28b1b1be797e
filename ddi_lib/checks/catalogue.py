"""Every check by its id. A check is in the catalogue once a module under `declared/` has its class."""

import json
from dataclasses import asdict
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from ddi_lib.checks import declared
from ddi_lib.checks.finding import Finding

# The checks of each module, in the order in which the manual and the verdict have them.
SECTIONS = {
    module: [
        check
        for check in vars(module).values()
        if isinstance(check, type) and issubclass(check, Finding) and check.__module__ == module.__name__
    ]
    for module in declared.MODULES
}
CHECKS = {check.id: check for checks in SECTIONS.values() for check in checks}
# A released id that covered several causes accepts them all.
ACCEPTABLE = sorted({*CHECKS, *(check.released_as for check in CHECKS.values() if check.released_as)})


def to_text(finding: Finding) -> str:
    """Write a finding as JSON, for the files that pass between steps."""
    return json.dumps([finding.id, asdict(finding)])


def from_text(stored: Any) -> Finding:
    """Read what `to_text` wrote. A finding that is one already passes through."""
    if isinstance(stored, Finding):
        return stored
    check, values = json.loads(stored)
    for name, value in values.items():
        if isinstance(value, list):
            values[name] = tuple(value)
    return CHECKS[check](**values)


# A field of this type keeps a finding in a pydantic model.
StoredFinding = Annotated[Finding, PlainValidator(from_text), PlainSerializer(to_text, return_type=str)]
