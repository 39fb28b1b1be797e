"""A sensitivity analysis is the study with its changes, and shares every step that they do not reach."""

import pandas as pd
import pytest

from ddi_lib import InputError
from ddi_lib.config.yaml_file import merge
from ddi_lib.simulation.claims import screen_claims
from tests.support import in_process
from tests.support.cohorts import write_config, write_tables
from tests.support.workflow import read_table

DRUGS = ["object_1", "object_2", "object_comparator", "precipitant_1", "precipitant_comparator"]
STUDY = {
    "source": "db",
    "exposure": {
        "object": {"exposed": "object_1", "comparator": "object_comparator"},
        "precipitant": {"exposed": "precipitant_1", "comparator": "precipitant_comparator"},
    },
    "covariates": {"ckd": {"any": "ckd", "window": ["-365d", "0d"]}},
    "outcomes": {"bleed": {"any": "bleed", "window": ["0d", "30d"]}},
    "models": {"m": "age + ckd", "n": "sex"},
    "variance": "sandwich",
}
TO_TABLES = {"design_tables", "tables", "copy_cohort", "copy_weights"}
FROM_WEIGHTS = TO_TABLES | {"weights", "means"}
FROM_COHORT = FROM_WEIGHTS | {"cohort", "outcomes", "propensity m", "propensity n"}
ANALYSES = {
    "overlap": ({"exposure": {"min_overlap": "2d"}}, FROM_COHORT | {"exposure"}),
    "older": ({"eligibility": {"Older": "age > 60"}}, FROM_COHORT),
    "no_ckd": ({"covariates": {"ckd": None}, "models": {"m": "age"}}, FROM_COHORT),
    "model": ({"models": {"m": "age"}}, FROM_WEIGHTS | {"propensity m"}),
    "short": (
        {"outcomes": {"bleed": {"window": ["0d", "9d"]}}},
        TO_TABLES | {"outcomes", "means"},
    ),
    "normal": ({"thresholds": {"psb": 0.2}}, TO_TABLES),
}


def configure(folder, studies):
    concepts = {drug: {"table": "drugs", "codes": [drug]} for drug in DRUGS} | {
        "ckd": {"table": "diagnoses", "prefixes": ["N18"]},
        "bleed": {"table": "diagnoses", "codes": ["K92.2"]},
    }
    if not (folder / "db").exists():
        write_tables(folder / "db", screen_claims(15_000, 1))
    source = {"kind": "events", "path": str(folder / "db")}
    return write_config(folder, {"sources": {"db": source}, "concepts": concepts, "studies": studies})


def with_analyses(study=STUDY):
    return {"s": study | {"sensitivity": {name: changes for name, (changes, _) in ANALYSES.items()}}}


def test_each_has_only_the_steps_that_it_reaches(tmp_path):
    plan = in_process.plan_of(configure(tmp_path, with_analyses()))
    pages = {"publication", "balance_figures", "estimate_figures", "blind_report", "study_report"}
    for name, (_, expected) in ANALYSES.items():
        own = {
            key.replace(f" s__{name}", "") for key, step in plan.steps.items() if step.study == f"s__{name}"
        }
        assert own - pages == expected, name
    assert [step.stage for step in plan.steps.values()].count("extract") == 2


def test_each_equals_a_study_of_its_own(tmp_path):
    apart = {f"apart_{name}": merge(STUDY, changes) for name, (changes, _) in ANALYSES.items()}
    configure(tmp_path, with_analyses() | apart)
    summary = read_table(in_process.run(tmp_path) / "summary.csv").set_index("study")
    for name in ANALYSES:
        varied, own = (summary.loc[f"{prefix}{name}"].reset_index(drop=True) for prefix in ("s__", "apart_"))
        assert set(varied["sensitivity"]) == {name}
        pd.testing.assert_frame_equal(varied[["estimate", "se", "status"]], own[["estimate", "se", "status"]])
        for file in ("cohort.parquet", "weights.parquet"):
            pd.testing.assert_frame_equal(
                *(
                    pd.read_parquet(tmp_path / "work" / f"{prefix}{name}" / file)
                    for prefix in ("s__", "apart_")
                )
            )


def test_in_a_grid_each_pair_and_subgroup_has_its_own(tmp_path):
    change = {
        "exposure": {"object": {"exposed": ["object_1", "object_2"]}},
        "subgroups": {"old": "age > 60"},
        "sensitivity": {"gap": {"exposure": {"gap": "9d"}}},
    }
    plan = in_process.plan_of(configure(tmp_path, {"s": merge(STUDY, change)}))
    pair = "s__object_2__precipitant_1"
    for suffix in ("", "__old"):
        assert plan.step("study_report", pair + suffix).inputs["sensitivity"] == [
            f"work/{pair}__gap{suffix}/steps/published.pickle"
        ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"exposure": {"gapp": "9d"}}, "studies.s.sensitivity.x.exposure.gapp: unknown key"),
        ({}, "needs a setting to change"),
        ({"exposure": {"object": {"exposed": ["object_1", "object_2"]}}}, "changes the pairs of a grid"),
        ({"models": {"m": "weight"}}, "no column 'weight'"),
    ],
)
def test_a_mistake_is_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        in_process.plan_of(configure(tmp_path, {"s": STUDY | {"sensitivity": {"x": changes}}}))
