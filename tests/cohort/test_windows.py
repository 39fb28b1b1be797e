"""What an outcome's window did not see, or saw wrongly: the warnings, their keys, and the masked shares."""

import math
import pickle
from dataclasses import replace
from types import SimpleNamespace

import pandas as pd
import pytest
import yaml

from ddi_lib import TimeToEvent, estimate
from ddi_lib.checks.declared.windows import EventsUnderWay, UnobservedTime
from ddi_lib.checks.wording import message
from ddi_lib.cohort.window_days import Part
from ddi_lib.config.measurements import Outcome
from ddi_lib.errors import InputError
from ddi_lib.pipeline.preflight import checked_project
from ddi_lib.report.disclosure.masking import Mask
from ddi_lib.report.disclosure.units import Unit
from ddi_lib.report.disclosure.window_tables import observed_time_table, without_telling_counts
from ddi_lib.report.documents.study_page import study_page
from ddi_lib.report.text.definitions import outcome_sentences
from ddi_lib.tools.starter import write_starter
from tests.support.cohorts import (
    build_events,
    day,
    event_tables,
    events_config,
    write_config,
    write_tables,
)
from tests.support.in_process import plan_of, rerun, run
from tests.support.small_study import edit_study

WITHIN = {"design": "within_object", "object": {"comparator": None}}
WINDOW = ["1d", "101d"]
ANY = {"any": "dx", "window": WINDOW}
EXPOSED = range(100, 200)
EVERYONE = range(200)


def tables(leaving=(), events=None, late=(), **more):
    """Half of each arm has an event, evenly over the window. Those `leaving` see a fifth of the window."""
    drugs = [
        (n, drug, 300 * (n in late), 500) for n in EVERYONE for drug in ("a", "p" if n in EXPOSED else "q")
    ]
    periods = [(n, -500, 21 if n in leaving else 900) for n in EVERYONE]
    usual = [(n, "N18", 1 + n % 100) for n in EVERYONE if n % 2]
    return event_tables(drugs, periods, usual if events is None else events, **more)


def judged(folder, data, **outcomes):
    study = {"exposure": WITHIN, "outcomes": outcomes}
    return build_events(folder, data, study, concepts={"stay": {"table": "drugs", "codes": ["ward"]}})


def failures(built):
    return [(f.id, f.outcome, f.arm, f.count) for f in built.window_findings if f.has_failed]


def write_study(folder, data, **outcomes):
    study = {"exposure": WITHIN, "outcomes": {"y": None, **outcomes}, "variance": "sandwich"}
    write_config(folder, events_config(write_tables(folder / "db", data), study))


def test_an_arm_that_leaves_early_loses_trust_until_it_is_followed(tmp_path):
    count = {"count": "dx", "window": WINDOW}
    write_study(tmp_path, tables(EXPOSED), risk=ANY, n=count, rate=count | {"follow_up": {"measure": "rate"}})
    results = run(tmp_path) / "s"
    estimates = pd.read_csv(results / "estimates.csv").query("method == 'crude'")
    ratios = estimates.query("measure == 'ratio_1_vs_0'").set_index("outcome")
    assert ratios["estimate"].to_dict() == pytest.approx({"risk": 0.2, "n": 0.2, "rate": 1})
    assert ratios["trusted"].to_dict() == {"risk": False, "n": False, "rate": True}
    assert estimates.query("measure == 'mean_0'")["trusted"].all()

    warnings = pd.read_csv(results / "diagnostics.csv").query("cause == 'unobserved_time'")
    assert warnings[["outcome", "arm", "count"]].to_numpy().tolist() == [["n", 1, 100], ["risk", 1, 90]]
    assert warnings["message"].str.contains("`follow_up").all()
    shares = pd.read_csv(results / "observed_time.csv").query("outcome == 'n' and arm == 1")
    assert shares[["part", "share", "is_loss"]].to_numpy().tolist() == [
        ["Observed", 0.2, False],
        ["After death", 0, False],
        ["End of the period", 0.8, True],
    ]
    published = pickle.loads((tmp_path / "work/s/steps/published.pickle").read_bytes())
    page = study_page(published, checked_project([tmp_path / "config.yaml"], {}).config.studies["s"], "", [])
    assert "Not observed: end of the period" in page and "80.0%" in page
    assert "allow for patients whose rates differ" in page


def test_a_rate_counts_every_event_and_its_error_comes_from_whole_patients(tmp_path):
    events = [(n, "N18", time) for n in EVERYONE if n % 4 == 0 for time in range(10, 90, 10)]
    write_study(
        tmp_path, tables(events=events), n={"count": "dx", "window": WINDOW, "follow_up": {"measure": "rate"}}
    )
    results = run(tmp_path) / "s"
    rate = pd.read_csv(results / "estimates.csv").query("method == 'crude' and measure == 'mean_1'").iloc[0]
    assert rate["estimate"] == pytest.approx(200 / 10_000)
    assert rate["se"] == pytest.approx(math.sqrt(25 * 6**2 + 75 * 2**2) / 10_000, rel=0.01)
    assert pd.read_csv(results / "follow_up.csv")["events"].tolist() == [200, 200]
    assert "Event" not in pd.read_csv(results / "leaving.csv")["reason"].tolist()


def test_equal_losses_warn_in_each_arm_and_reach_an_outcome_in_sql(tmp_path):
    built = judged(tmp_path, tables(EVERYONE), x=ANY | {"follow_up": {}}, y={"value": "1 - x"})
    assert failures(built) == [("unobserved_time", "y", arm, 90) for arm in "01"]


def test_a_summary_of_values_is_warned_of_but_not_a_first_value(tmp_path):
    data = tables(EXPOSED, labs=[(n, "cr", 2, n / 100) for n in EVERYONE])
    built = judged(
        tmp_path, data, peak={"max": "lab", "window": WINDOW}, x={"first": "lab", "window": WINDOW}
    )
    assert failures(built) == [("unobserved_time", "peak", "1", 100)]


def test_an_arm_that_leaves_before_any_event_is_judged_by_the_cohorts_rate(tmp_path):
    late_events = [(n, "N18", 80) for n in EVERYONE if n % 2]
    assert failures(judged(tmp_path, tables(EXPOSED, late_events), x=ANY)) == [
        ("unobserved_time", "x", "1", 100)
    ]


@pytest.mark.parametrize(
    ("data", "keys"),
    [
        (tables([100, 102]), {}),
        (tables(EXPOSED, [(n, "N18", 5) for n in EXPOSED]), {}),
        (
            tables(EXPOSED, patients={"death_date": [day(22) if n in EXPOSED else None for n in EVERYONE]}),
            {"window": ["1d", "40d"]},
        ),
        (tables(EXPOSED), {"ends_with_period": True}),
        (tables(EXPOSED), {"follow_up": {}}),
    ],
    ids=["few leave", "after the event", "after death", "by design", "followed"],
)
def test_time_that_is_no_loss_gives_no_warning(tmp_path, data, keys):
    assert not judged(tmp_path, data, x=ANY | keys).window_findings


def test_time_beyond_the_period_is_shown_apart(tmp_path):
    built = judged(tmp_path, tables(EXPOSED), x={"count": "dx", "window": WINDOW, "beyond_period": True})
    shares = {part.name: part.share for part in built.window_parts if part.arm == "1"}
    assert shares == pytest.approx({"Observed": 0.2, "Observed outside the period": 0.8, "After death": 0})


def test_stays_under_way_warn_by_their_number_until_onset_is_set(tmp_path):
    data = tables()
    stays = [(n, "ward", -2, 4) for n in range(100, 120)] + [(n, "ward", 30, 33) for n in range(0, 200, 5)]
    data["drugs"] = pd.concat([data["drugs"], event_tables(stays)["drugs"]])
    stay = {"any": "stay", "window": WINDOW}
    built = judged(tmp_path, data, x=stay, new=stay | {"onset": "new"}, kept=stay | {"onset": "any"})
    assert failures(built) == [("events_under_way", "x", "", 20)]
    assert built.cohort[["x", "new", "kept"]].sum().tolist() == [56, 40, 56]


@pytest.mark.parametrize(
    ("on_the_day", "warns"), [(range(101, 141, 2), True), (range(100, 140, 2), True), ([100, 101], False)]
)
def test_events_on_the_uncovered_day_warn_by_their_effect(tmp_path, on_the_day, warns):
    events = [(n, "N18", 1 + n % 100) for n in EVERYONE if n % 2] + [(n, "N18", 0) for n in on_the_day]
    [finding] = judged(tmp_path, tables(events=events), x=ANY | {"exclude_prior": "365d"}).window_findings
    assert (finding.id, finding.count, finding.has_failed) == ("uncovered_events", len(on_the_day), warns)
    assert ("`exclude_prior: [-365d, 1d]`" in message(finding)) == warns


def test_entries_after_the_last_date_leave_and_an_earlier_date_warns(tmp_path):
    def until(date):
        return ANY | {"follow_up": {"censor_at": [date]}}

    data = tables(late=range(150, 200))
    built = judged(tmp_path, data, x=until(f"{day(299).date()}"), undated=ANY)
    assert built.attrition[f"Entered by the study's end, {day(299).date()}"] == 150
    assert not built.window_findings
    built = judged(tmp_path, data, x=until(f"{day(300).date()}"), early=until("2020-06-30"))
    assert len(built.cohort) == 200
    assert failures(built) == [("entries_after_date", "early", "", 50)]


def test_adding_an_outcome_to_a_study_with_an_end_redoes_no_fit(tmp_path):
    write_study(tmp_path, tables(late=range(150, 200)), x=ANY | {"follow_up": {"censor_at": ["2020-06-30"]}})
    rerun(tmp_path)
    edit_study(tmp_path, outcomes={"a": ANY | {"onset": "new", "ends_with_period": True}})
    redone = {step.stage for step in rerun(tmp_path)}
    assert "outcomes" in redone and redone.isdisjoint({"cohort", "propensity", "weights"})


@pytest.mark.parametrize(
    ("outcome", "words"),
    [
        ({"count": "dx", "window": WINDOW, "follow_up": {}}, "needs `measure: rate`"),
        ({"count": "dx", "distinct": "codes", "window": WINDOW, "follow_up": {"measure": "rate"}}, "accrue"),
        (ANY | {"exclude_prior": ["-9d", "2d"]}, "End it by 1d"),
        (ANY | {"exclude_prior": ["-9d"]}, "a window of two"),
        (ANY | {"exclude_prior": "-9d"}, "is negative"),
        (ANY | {"ends_with_period": True, "beyond_period": True}, "contradicts"),
        ({"value": "1", "onset": "new"}, "need a form with a `window`"),
    ],
)
def test_keys_that_do_not_fit_are_refused(tmp_path, outcome, words):
    write_study(tmp_path, tables(), x=outcome)
    with pytest.raises(InputError, match=words):
        plan_of(tmp_path / "config.yaml")


@pytest.mark.parametrize(
    ("leavers", "size", "events", "strict", "shown"),
    [
        (9, "200", "50", False, 0.045),
        (4, "200", "50", False, 0),
        (9, "200", "<5", False, 0.05),
        (9, "~200", "~50", True, 0.05),
        (4, "~200", "~50", True, 0),
        (9, "masked", "50", False, math.nan),
    ],
)
def test_a_share_never_shows_a_few_entries(leavers, size, events, strict, shown):
    part = Part("y", "1", "End of the period", leavers / 200, True, [leavers, 200 - leavers])
    table = observed_time_table([part], {"1": size}, {("y", "1"): events}, Mask(5, strict))
    assert table["share"].item() == pytest.approx(shown, nan_ok=True)


def test_a_count_that_leaves_a_few_over_is_masked():
    counted = pd.DataFrame({"outcome": "y", "arm": ["0", "1"], "entries": 100, "events": [12, 10]})
    findings = [UnobservedTime(outcome="y", arm="1", count=count, advice="") for count in (50, 88, 90, 98)]
    findings.append(EventsUnderWay(outcome="y", count=20))
    shown = without_telling_counts(findings, counted, set(), Mask(5))
    assert [finding.count for finding in shown] == [50, "masked", 90, "masked", "masked"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"onset": "new"}, "only if it began in that window"),
        ({"ends_with_period": True}, "not sought after the end of the entry's period"),
        ({"exclude_prior": ["-365d", "1d"]}, "from 365 days before to 1 day after entry were excluded"),
        ({"follow_up": {"until": "overlap_end", "grace": "7d"}}, "a non-user's start of the precipitant"),
    ],
)
def test_the_methods_describe_each_key(keys, words):
    shown = SimpleNamespace(name=str, covariate=str)
    assert words in " ".join(outcome_sentences(shown, "y", Outcome(**ANY, **keys), Unit("risk"), True))


def test_the_api_takes_only_counts_as_recurrent_events():
    frame = pd.DataFrame({"arm": [0, 1] * 20, "days": 10, "events": [0, 1, 2, 5] * 10})
    outcome = TimeToEvent("events", "days", 10, measure="rate", recurrent=True)

    def rates(frame, outcome):
        result = estimate(frame, treatment="arm", outcomes=[outcome], models={"m": "1"}, variance="sandwich")
        return result.estimates["estimate"].tolist()[:2]

    assert rates(frame, outcome) == pytest.approx([0.1, 0.3])
    with pytest.raises(InputError, match="must hold counts"):
        rates(frame.assign(events=0.5), outcome)
    with pytest.raises(InputError, match="no time beyond the horizon"):
        rates(frame, replace(outcome, horizon=5))


def test_init_follows_up_an_outcome_in_claims(tmp_path):
    write_starter(tmp_path / "study", write_tables(tmp_path / "db", tables()))
    config = yaml.safe_load((tmp_path / "study/config.yaml").read_text())
    assert config["studies"]["my_study"]["outcomes"]["event"]["follow_up"] == {}
