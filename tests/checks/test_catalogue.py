import importlib
import pkgutil
import re
from typing import get_type_hints

import pytest

import ddi_lib
from ddi_lib.checks.catalogue import ACCEPTABLE, CHECKS, SECTIONS
from ddi_lib.checks.finding import Finding, Trust
from ddi_lib.checks.wording import fields_in
from ddi_lib.config.manual import page

RELEASED = """
    auto_balance balance boosted calibration censoring_weights constraints convergence data
    dependent_censoring design detectable effective_sample_size empty_arm events failed_replicates
    few_events few_events_normal formula infeasible influential_replicates largest_weight many_columns
    missing negative_control no_interval not_assessed not_converged outcome_coding outcome_models outlier
    overlap proportional_hazards protective redundant_columns relaxed sandwich separation
    specification_test undefined unstable
"""


def descendants(check):
    for child in check.__subclasses__():
        yield child
        yield from descendants(child)


def test_ids_are_unique():
    assert sorted(check.id for checks in SECTIONS.values() for check in checks) == sorted(CHECKS)


def test_no_check_is_declared_outside_the_catalogue():
    for module in pkgutil.walk_packages(ddi_lib.__path__, "ddi_lib."):
        if module.name != "ddi_lib.__main__":
            importlib.import_module(module.name)
    ours = {check for check in descendants(Finding) if check.__module__.startswith("ddi_lib.")}
    # A class with no id only holds what its checks have in common.
    bases = {check for check in ours if check.__subclasses__() and not hasattr(check, "id")}
    assert ours - bases == set(CHECKS.values())


def test_every_released_id_is_still_there():
    assert set(RELEASED.split()) <= set(ACCEPTABLE)
    assert {check.released_as for check in CHECKS.values()} <= {"", *RELEASED.split()}


@pytest.mark.parametrize("check", CHECKS.values(), ids=CHECKS)
def test_a_declaration_is_complete(check):
    assert re.fullmatch("[a-z][a-z0-9_]*", check.id)
    assert check.title and check.topic and check.sentence
    # A dataclass with no docstring is given its signature.
    assert check.__doc__.strip().endswith(".") and check.example.endswith(".")
    assert check.remedy or check.severity != "warning"
    assert check.in_general or not fields_in(check.remedy)
    assert check.trust == Trust.KEPT or check.severity == "warning"

    typed = check.field_kinds().keys()
    assert get_type_hints(check).keys() - get_type_hints(Finding).keys() <= typed
    assert fields_in(f"{check.sentence} {check.remedy} {check.on_passing} {check.measured}") <= typed


def test_the_key_of_each_check_is_in_the_config():
    keys = set(re.findall(r"^\| `(\w+)`", page(), re.MULTILINE))
    assert [check.id for check in CHECKS.values() if check.key and check.key.split(".")[-1] not in keys] == []
