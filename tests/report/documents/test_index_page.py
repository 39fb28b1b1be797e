import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control, norm

from ddi_lib.report.documents.index_page import index_page


def screen_headlines(side):
    """A grid of null pairs, but for the last."""
    rng = np.random.default_rng(1)
    pairs = pd.MultiIndex.from_product([range(side)] * 2).to_frame(name=["a", "b"], index=False)
    z = np.append(rng.normal(size=len(pairs) - 1), 9)
    p_values = 2 * norm.sf(np.abs(z))
    rows = pd.DataFrame(
        {"object_name": "<b>" + pairs.a.astype(str), "precipitant_name": "p" + pairs.b.astype(str)}
    )
    rows = rows.assign(
        study="g__o" + pairs.a.astype(str) + "__" + rows["precipitant_name"],
        estimate=z / 100,
        ci_low=z / 100 - 0.0196,
        ci_high=z / 100 + 0.0196,
        text=[f"{value:.2f}" for value in z],
        p_value=p_values,
        q_value=false_discovery_control(p_values),
        scale=100,
        entries="1200",
        failed_checks=0,
        grid="g",
        outcome="y",
        outcome_name="bleeding",
        method="el",
        status="ok",
        title="difference",
        unit="points",
        **dict.fromkeys(("subgroup", "sensitivity", "against"), ""),
        **dict.fromkeys(("is_primary", "trusted"), True),
        **dict.fromkeys(("is_ratio", "rounded", "synthetic", "negative_control"), False),
    )
    rows = rows.assign(is_signal=rows["q_value"] < 0.05, has_page=rows["q_value"] < 0.05)
    limits = {name: np.exp(5 * rows[name]) for name in ("estimate", "ci_low", "ci_high")}
    ratios = rows.assign(is_ratio=True, is_primary=False, is_signal=False, scale=1, title="ratio", **limits)
    return pd.concat([rows, ratios], ignore_index=True)


def test_five_thousand_rows_can_be_filtered_and_sorted(tmp_path):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    rows = screen_headlines(71)
    (path := tmp_path / "index.html").write_text(index_page(rows), encoding="utf-8")
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-component-update"]
        page = playwright.chromium.launch(executable_path=chromium, args=flags).new_page()
        page.goto(path.as_uri())
        names = page.locator("#studies tbody td:first-child")
        assert page.inner_text("#shown") == "200 of 5,041 rows"
        assert names.first.inner_text() == "g__o70__p70"
        assert page.locator(".heat tbody td").count() == 5041
        assert page.locator("main b").count() == 0
        page.fill("#words", "O12__ bleeding")
        assert page.inner_text("#shown") == "71 of 71 rows"
        page.click("#studies th:first-child")
        assert names.all_inner_texts()[:3] == [f"g__o12__p{n}" for n in range(3)]
        page.fill("#words", "")
        page.check("#signals")
        assert sorted(names.all_inner_texts()) == sorted(rows["study"][rows["is_signal"]])
