import pytest

from ddi_lib.checks.declared.cohort import (
    AdjustedOutcome,
    ImmortalTime,
    KnownAfterEntry,
    SelectedByOutcome,
    TimeOnObject,
)
from ddi_lib.config.cross_checks import design_warnings, outcome_warnings
from ddi_lib.config.resolution import resolve
from ddi_lib.config.validation import ConfigError
from ddi_lib.config.yaml_file import merge
from ddi_lib.pipeline.preflight import checked_project
from tests.support.cohorts import event_tables, events_config, write_config, write_tables
from tests.support.workflow import snakemake

WINDOW = {"window": ["-1d", "0d"]}


@pytest.fixture
def config(tmp_path):
    return events_config(
        write_tables(tmp_path / "db", event_tables([(1, "a", 0, 1)], patients={"bled": 0})),
        {"outcomes": {"y": {"value": "bled"}}},
    )


def problems(tmp_path, config):
    with pytest.raises(ConfigError) as raised:
        checked_project([write_config(tmp_path, config)], {})
    return raised.value.problems


@pytest.mark.parametrize(
    ("study", "expected"),
    [
        ({"balanse": ["age"]}, "balanse: unknown key. Did you mean 'balance'?"),
        (
            {"exposure": {"object": {"comparater": "c"}}},
            "exposure.object.comparater: unknown key. Did you mean 'comparator'?",
        ),
        ({"source": "bd"}, "source: there is no source 'bd'."),
        (
            {"covariates": {"x": {"any": "dxx"} | WINDOW}},
            "covariates.x: there is no concept 'dxx'. Did you mean 'dx'?",
        ),
        ({"covariates": {"x": {"last": "dx"} | WINDOW}}, "covariates.x: needs a concept of the table labs"),
        ({"covariates": {"x": {"any": "dx"}}}, "covariates.x: every form but `value` needs a `window`"),
        (
            {"covariates": {"x": {"any": "dx", "window": ["30d", "0d"]}}},
            "covariates.x.window: [30d, 0d] is empty",
        ),
        (
            {"covariates": {"x": {"value": "z"}, "z": {"value": "x"}}},
            "covariates: these are defined by each other",
        ),
        *(
            ({"outcomes": {"z": outcome | WINDOW}}, f"outcomes.z{expected}")
            for outcome, expected in [
                ({"any": ["dx", "deth"]}, ": there is no concept 'deth'"),
                ({"count": "death"}, ": there is no concept 'death'"),
                ({"any": "dx", "death_after": "dx", "death_within": "3d"}, ": `death_after` and"),
                ({"any": "death", "follow_up": {"death": "competing"}}, ": death is the event"),
                ({"any": "dx", "follow_up": {"censor_at": "swich"}}, ": there is no concept 'swich'"),
                ({"any": "dx", "follow_up": {"censor_at": "31/12/2023"}}, ".follow_up.censor_at: '31/12"),
                (
                    {"any": "dx", "follow_up": {"censoring_model": "agee"}},
                    ".follow_up.censoring_model: there",
                ),
                ({"last": "lab", "exclude_prior": "1y"}, ": `exclude_prior` goes with"),
                ({"any": "dx", "distinct": "days"}, ": `distinct` goes with `count` alone"),
                ({"comorbidity": "elixhauser", "weights": "quan"}, ": `weights` is for a whole score"),
            ]
        ),
        (
            {"covariates": {"all": {"each": ["dx"]} | WINDOW, "dx": {"value": "1"}}, "balance": ["dx"]},
            "covariates: 'all' gives 'dx', which is defined already",
        ),
        ({"covariates": {"all": {"each": ["dx", "lab"]}}, "balance": ["dx"]}, "covariates.all: every form"),
        (
            {"exposure": {"design": "within_object"}},
            "exposure: `design: within_object` needs an `object` with",
        ),
        (
            {"exposure": {"precipitant": {"exposed": None, "comparator": None, "arms": ["p", "q"]}}},
            "exposure: a side's `arms` is for the precipitant, with `design: within_object`",
        ),
        ({"covariates": {"x": {"value": "y + 1"}}}, "covariates.x: uses the outcome 'y'"),
        ({"covariates": {"object": {"value": "1"}}}, "covariates.object: this name is taken"),
        (
            {"models": {"n": {"extends": "mm"}}},
            "models: 'n' extends 'mm', which is no model. Did you mean 'm'?",
        ),
        (
            {"models": {"n": {"extends": "o"}, "o": {"extends": "n"}}},
            "models: `extends` forms a cycle through n, o.",
        ),
        ({"models": {"m": "agee"}}, "models.m: there is no column 'agee'. Did you mean 'age'?"),
        ({"models": {"m": "age + (sex"}}, "models.m.formula: 'age + (sex' is not a formula"),
        ({"models": {"m": "spline(age)"}}, "models.m.formula: 'spline(age)' calls the unknown function"),
        ({"models": {"m": "age + y"}}, "models.m: uses the outcome 'y'"),
        ({"balance": ["x"], "covariates": {"x": {"value": "2 * BLED"}}}, "balance: uses the outcome 'y'"),
        ({"models": {"m": "precipitant"}}, "models.m: uses 'precipitant', which is the treatment"),
        ({"exposure": {"gap": 12}}, "exposure.gap: '12' is not a duration"),
        ({"exposure": {"gap": "3m"}}, "exposure.gap: '3m' is not a duration"),
        ({"exposure": {"object": {"comparator": None}}}, "exposure.object: needs a `comparator`"),
        ({"exposure": {"precipitant": {"comparator": "c"}}}, "exposure: 'c' is on both sides"),
        ({"eligibility": {"Adults": "age >= "}}, "eligibility.Adults: 'age >= ' is not an SQL expression"),
        (
            {"eligibility": {"Adults": "age > 1, age < 9"}},
            "eligibility.Adults: 'age > 1, age < 9' is more than one",
        ),
        (
            {"eligibility": {"Adults": "yeer(index_time) > 1"}},
            "unknown function 'yeer'. Did you mean 'year'?",
        ),
        ({"eligibility": {"Women": 'sex = "F"'}}, "eligibility.Women: there is no column 'F'"),
        (
            {"bootstrap": {"replicates": 10**7}},
            "bootstrap.replicates: Input should be less than or equal to 100000",
        ),
        ({"variance": "sandwich", "intervals": "percentile"}, "needs `variance: bootstrap`"),
        ({"subgroups": {f"g{n}": "true" for n in range(5000)}}, "the limit is 5,000"),
    ],
)
def test_a_mistake_is_named_with_its_key(tmp_path, config, study, expected):
    (problem,) = problems(tmp_path, merge(config, {"studies": {"s": study}}))
    assert expected in problem
    assert problem.startswith("studies")


@pytest.mark.parametrize("name", ["../up", "a b", "_extracts", "summary.csv", "CON", "S"])
def test_a_study_needs_a_safe_folder_of_its_own(tmp_path, config, name):
    (problem,) = problems(tmp_path, merge(config, {"studies": {name: config["studies"]["s"]}}))
    assert "folder" in problem


def test_patient_level_files_cannot_go_under_results(tmp_path, config):
    assert "within `results`" in problems(tmp_path, config | {"work": "results/work"})[0]


def test_all_mistakes_are_shown_at_once_before_any_job(tmp_path, config):
    study = {
        "exposure": {"gap": "1 fortnight"},
        "models": {"m": "agee"},
        "balanse": [],
        "eligibility": {"x": "1 +"},
        "covariates": {"x": {"any": "dxx"} | WINDOW},
    }
    path = write_config(
        tmp_path,
        merge(config, {"studies": {"s": study}, "concepts": {"lab": {"table": "lab"}}, "min_cel": 1}),
    )
    path.write_text(path.read_text() + "work: a\nwork: b\n")
    run = snakemake(tmp_path, check=False)
    assert (run.status, run.jobs) == (2, {})
    assert "Traceback" not in run.output
    for key in (
        "work: duplicate",
        "min_cel:",
        "concepts.lab.table:",
        "s.exposure.gap:",
        "s.balanse:",
        "s.eligibility.x:",
        "s.models.m:",
        "s.covariates.x:",
    ):
        assert key in run.output


def test_defaults_merge_and_null_removes(config):
    defaults = config["studies"].pop("s") | {"balance": ["age"], "eligibility": {"B": "true", "A": "true"}}
    own = {
        "balance": None,
        "models": {"n": {"extends": "m", "formula": "sex"}},
        "eligibility": {"B": None, "0": "true"},
    }
    study = resolve(config | {"defaults": defaults, "studies": {"s": own}}, []).variants["s"].study
    assert (study.balance, list(study.eligibility), study.models["n"].formula) == ([], ["A", "0"], "1 + sex")


def test_grids_and_subgroups_expand(config):
    study = {
        "exposure": {"object": {"exposed": ["a", "p"]}, "precipitant": {"exposed": ["p", "x"]}},
        "subgroups": {"old": "age > 70"},
    }
    variants = resolve(merge(config, {"studies": {"s": study}}), []).variants
    assert list(variants) == [
        f"s__{pair}{group}" for pair in ("a__p", "a__x", "p__x") for group in ("", "__old")
    ]
    assert variants["s__p__x__old"].study.exposure.terms == ["p", "c", "x", "q"]


def test_designs_that_invite_bias_get_a_warning(config):
    study = {
        "exposure": {"min_overlap": "2d"},
        "covariates": {
            "late": {"any": "dx", "window": ["-1d", "1h"]},
            "twice": {"value": "2 * late"},
            "early": {"any": "dx"} | WINDOW,
        },
        "outcomes": {
            "soon": {"any": "dx", "window": ["47h", "9d"]},
            "fine": {"any": "dx", "window": ["48h", "9d"]},
        },
        "models": {"m": "twice + early"},
    }
    study = resolve(merge(config, {"studies": {"s": study}}), []).variants["s"].study
    assert design_warnings(study, ()) == [KnownAfterEntry(column="late", use="adjusted for")]
    assert outcome_warnings(study) == [ImmortalTime(outcome="soon", min_overlap="2d")]


def test_an_outcome_may_not_select_entries_or_be_made_of_covariates(config):
    study = {
        "outcomes": {"old": {"value": "age > 80"}},
        "eligibility": {"Well": "y = 0"},
        "models": {"m": "age"},
    }
    study = resolve(merge(config, {"studies": {"s": study}}), []).variants["s"].study
    [selected] = design_warnings(study, ())
    [adjusted] = outcome_warnings(study)
    assert (selected, selected.takes_trust) == (SelectedByOutcome(column="y"), False)
    assert (adjusted, adjusted.takes_trust) == (AdjustedOutcome(outcome="old"), True)


def test_a_list_of_covariates_beside_an_unknown_column_gives_both_mistakes(tmp_path, config):
    config["studies"]["s"] |= {"covariates": ["age"], "models": {"m": "agee"}}
    listed, unknown = problems(tmp_path, config)
    assert "covariates" in listed
    assert "models.m: there is no column 'agee'. Did you mean 'age'?" in unknown


def test_the_dose_at_entry_is_known_but_time_on_the_object_does_not_suit_non_use(config):
    doses = {drug: {"last": drug, "column": "dose", "window": ["-9d", "1d"]} for drug in "aq"}
    study = {
        "exposure": {"precipitant": {"comparator": None}, "min_time_on_object": "9d"},
        "covariates": doses,
        "models": {"m": "a + q"},
    }
    study = resolve(merge(config, {"studies": {"s": study}}), []).variants["s"].study
    assert design_warnings(study, ()) == [KnownAfterEntry(column="q", use="adjusted for"), TimeOnObject()]


def test_accept_needs_a_known_check_and_a_reason(tmp_path, config):
    ((name, study),) = config["studies"].items()
    study |= {"accept": {"seperation": "Known."}, "sensitivity": {"all": {"entries": "all"}}}
    assert problems(tmp_path, config) == [
        f"studies.{name}.accept.seperation: there is no such check. Did you mean 'separation'?"
    ]
    study["accept"] = {"separation": " "}
    (problem,) = problems(tmp_path, config)
    assert problem.startswith(f"studies.{name}.accept.separation: needs a reason.")
