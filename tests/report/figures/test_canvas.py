import re

from ddi_lib.report.figures import canvas


def test_a_pdf_embeds_dejavu_sans_as_truetype(tmp_path):
    figure, (axes,) = canvas.panels(1, 1, 2)
    axes.set_title("Risque \u00e9lev\u00e9, \u03b2-blocker")
    paths = {f"risk_{kind}": tmp_path / f"risk.{kind}" for kind in ("png", "pdf")}
    canvas.save_all({"risk": figure}, paths, synthetic=False)
    content = paths["risk_pdf"].read_bytes()
    assert set(re.findall(rb"/BaseFont /\w+\+(\w+)", content)) == {b"DejaVuSans"}
    assert b"Type3" not in content


def test_long_labels_and_the_legend_stay_inside_the_figure_and_apart():
    figure, panels = canvas.panels(2, 2, 2, 0.4, sharey=True)
    for axes in panels:
        axes.plot([0, 1], label="a line")
        axes.set_yticks([0, 1], ["a name as long as any that a figure lets through", "b"])
        axes.set(title="Title", xlabel="Label")
    legend = figure.legend(loc="outside upper center")
    canvas.png_bytes(figure, synthetic=True)
    left, right = (axes.get_tightbbox() for axes in panels)
    assert 0 <= left.x0 < left.x1 <= right.x0 < right.x1 <= figure.bbox.x1
    assert figure.texts[0].get_window_extent().y1 <= left.y0
    assert left.y1 <= legend.get_window_extent().y0
