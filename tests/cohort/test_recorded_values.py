"""Values that a cohort must take as they were meant."""

from tests.support.cohorts import build, build_events, event_tables, on_both, write_config


def test_the_extremes_of_one_day_are_not_averaged(tmp_path):
    labs = [(1, "cr", -3, 4.0), (1, "cr", -2, 9.0), (1, "cr", -2, 3.0)]
    forms = {f"lab_{form}": {form: "lab", "window": ["-9d", "0d"]} for form in ("max", "min", "last", "mean")}
    built = build_events(tmp_path, event_tables(on_both(1), labs=labs), {"covariates": forms})
    assert built.rows(*forms) == [(9, 3, 6, 5)]


def test_a_zero_with_a_sign_is_zero(tmp_path):
    (tmp_path / "t.csv").write_text("z,a\n0.0,0.0\n-0.0,-0.0\n+1.5,1.0\n1.5,1.0\n-1.5,0.0\n")
    study = {
        "source": "t",
        "exposure": {"treatment": "a", "arms": [0, 1]},
        "outcomes": {"y": {"value": "0"}},
        "models": {"m": "z"},
    }
    config = {"sources": {"t": {"kind": "table", "path": str(tmp_path / "t.csv")}}, "studies": {"s": study}}
    assert build(write_config(tmp_path, config)).rows("z") == [(0,), (0,), (1.5,), (1.5,), (-1.5,)]
