import numpy as np
import pandas as pd
import pytest
import yaml

import ddi_lib
from ddi_lib.config.resolution import read_project
from ddi_lib.simulation.hospital import kidney_hospital
from ddi_lib.simulation.hospital_patients import draw_baseline, scores_and_risks
from tests.support.cohorts import demo_cohort, write_tables
from tests.support.frames import cell
from tests.support.workflow import DEMO


def demo_estimates(cohort, **settings):
    models = read_project([DEMO], {}).variants["synthetic_kidney"].study.models
    return ddi_lib.estimate(cohort, ("object", "precipitant"), ["aki"], models, ["age", "ckd"], **settings)


def test_the_demo_has_the_papers_shape_and_a_truth_that_is_found(tmp_path):
    tables, risks = kidney_hospital(27_741, 1)
    built = demo_cohort(write_tables(tmp_path, tables), "events")
    assert len(built.cohort) == 27_741 < next(iter(built.attrition.values()))
    shares = built.cohort.groupby(["object", "precipitant"]).size() / 27_741
    np.testing.assert_allclose(shares, [0.169, 0.635, 0.043, 0.153], atol=0.01)
    assert built.cohort["aki"].mean() == pytest.approx(0.09, abs=0.005)
    found = cell(demo_estimates(built.cohort, variance="sandwich"), "melcb")
    assert abs(found.estimate - risks @ [1, -1, -1, 1]) < 3 * found.se


def test_confounding_hides_much_of_the_demos_interaction():
    scores, risks = scores_and_risks(draw_baseline(50_000, np.random.default_rng(0)))
    crude, truth = (np.average(risks, 1, weights) @ [1, -1, -1, 1] for weights in (scores, None))
    assert crude < truth / 2


def as_omop(tables, ids):
    """Rewrite the hospital's tables as OMOP's. `ids` gives each code its concept id."""

    def timed(frame, **names):
        stamps = {f"{theirs}_datetime": frame[ours] for ours, theirs in names.items()}
        dates = {f"{theirs}_date": frame[ours].dt.date for ours, theirs in names.items()}
        return (
            frame.drop(columns=list(names))
            .assign(**stamps, **dates)
            .rename(columns={"patient_id": "person_id"})
        )

    def coded(table, prefix, **names):
        frame = timed(tables[table], **names)
        return frame.assign(**{f"{prefix}_concept_id": frame.pop("code").map(ids)})

    people = tables["patients"]
    born = pd.to_datetime(tables["patients"].birth_date).dt
    return {
        "person": people[["race"]].assign(
            person_id=people.patient_id,
            gender_concept_id=people.sex.map({"F": 8532, "M": 8507}),
            year_of_birth=born.year,
            month_of_birth=born.month,
            day_of_birth=born.day,
        ),
        "visit_occurrence": timed(tables["periods"], start_time="visit_start", end_time="visit_end"),
        "drug_exposure": coded(
            "drugs", "drug", start_time="drug_exposure_start", end_time="drug_exposure_end"
        ),
        "condition_occurrence": coded("diagnoses", "condition", time="condition_start"),
        "procedure_occurrence": coded("procedures", "procedure", time="procedure"),
        "measurement": coded("labs", "measurement", time="measurement").rename(
            columns={"value": "value_as_number"}
        ),
    }


def test_the_same_hospital_as_omop_gives_the_same_cohort_and_estimates(tmp_path):
    tables, _ = kidney_hospital(6000, 2)
    events = demo_cohort(write_tables(tmp_path / "events", tables), "events")
    ids = {code: number for number, code in enumerate(sorted({code for _, code, _ in events.codes}), 1)}
    # Each concept becomes an ancestor of the codes that it matched.
    concepts = yaml.safe_load(DEMO.read_text())["concepts"]
    ancestors = {name: 1000 + number for number, name in enumerate(concepts)}
    hierarchy = pd.DataFrame(
        [(ancestors[name], ids[code]) for name, code, _ in events.codes],
        columns=["ancestor_concept_id", "descendant_concept_id"],
    )
    concepts = {
        name: {"table": concept["table"], "codes": [ancestors[name]], "descendants": True}
        for name, concept in concepts.items()
    }
    omop = demo_cohort(
        write_tables(tmp_path / "omop", as_omop(tables, ids) | {"concept_ancestor": hierarchy}),
        "omop",
        concepts,
    )
    pd.testing.assert_frame_equal(omop.cohort[list(events.cohort)], events.cohort)
    first, second = (demo_estimates(built.cohort, replicates=0).estimates for built in (events, omop))
    assert first["estimate"].notna().mean() > 0.5
    pd.testing.assert_frame_equal(first, second)
