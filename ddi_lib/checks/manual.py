"""The manual's page of checks, from the catalogue. `python -m ddi_lib.tools.manual` writes it."""

from ddi_lib.checks.catalogue import SECTIONS
from ddi_lib.checks.finding import Finding, Trust
from ddi_lib.checks.wording import fields_in

_INTRODUCTION = """\
# Checks

<!-- Generated: python -m ddi_lib.tools.manual -->

Each warning in the terminal and the report ends with the id of its check. Look that up here.

- A **note** is worth knowing, and needs no answer.
- A **warning** means that the estimates may be wrong. Some are notes where they are too small to matter.
- A warning that **takes trust away** makes `trusted` false for the estimates that it is about. They give no
  evidence and no q-value, and are not calibrated or pooled.

To answer a warning, give your reason in the study:

```yaml
accept:
  balance: Region was not expected to balance; see the protocol.
```

The check's warnings become notes, and the report prints the reason. No fit is redone, and no estimate becomes
trusted. Where a check is listed under an older id, `diagnostics.csv` has that id in `check` and its own in
`cause`. Accepting the older id accepts every check under it. `accept` has no bearing on `ddi pool`.
"""
_TABLE_HEAD = "| Check | Finds | Level | Takes trust away |\n|---|---|---|---|"
_TAKES_TRUST = {
    Trust.KEPT: "no",
    Trust.LOST_FOR_ITS_METHOD: "from its method",
    Trust.LOST_FOR_EVERY_METHOD: "from every method",
}


def page() -> str:
    """Return the page: for each section a table of its checks, and then an entry for each."""
    sections = {str(module.__doc__).rstrip("."): checks for module, checks in SECTIONS.items() if checks}
    lines = [_INTRODUCTION]
    lines += [f"- [{title}](#{title.lower().replace(',', '').replace(' ', '-')})" for title in sections]
    for title, checks in sections.items():
        lines += ["", f"## {title}", "", _TABLE_HEAD, *map(_row, checks)]
        for check in checks:
            lines += ["", *_entry(check)]
    return "\n".join(lines) + "\n"


def _row(check: type[Finding]) -> str:
    trust = "leaves no estimate" if check.stops_method else _TAKES_TRUST[check.trust]
    return f"| [`{check.id}`](#{check.id}) | {check.title} | {check.severity} | {trust} |"


def _entry(check: type[Finding]) -> list[str]:
    facts = {
        "Example": check.example,
        "What to do": check.remedy.format_map(dict.fromkeys(fields_in(check.remedy), check.in_general)),
        "Key": check.key and f"`{check.key}`",
        "Listed under": check.released_as and f"`{check.released_as}`",
    }
    meaning = " ".join(str(check.__doc__).split())
    return [
        f"### {check.id}",
        "",
        meaning,
        "",
        *(f"- **{name}:** {text}" for name, text in facts.items() if text),
    ]
