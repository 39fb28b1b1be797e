from ddi_lib.report.figures import canvas


def test_a_pdf_embeds_the_small_font_and_the_whole_one_only_for_other_letters(tmp_path):
    fonts = {}
    for name, title in (("latin", "Risque \u00e9lev\u00e9"), ("greek", "\u03b2-blocker")):
        figure, (axes,) = canvas.panels(1, 1, 2)
        axes.set_title(title)
        paths = {f"{name}_{kind}": tmp_path / f"{name}.{kind}" for kind in ("png", "pdf")}
        canvas.save_all({name: figure}, paths, synthetic=False)
        content = paths[f"{name}_pdf"].read_bytes()
        fonts[name] = {font for font in (b"FigureSans", b"DejaVuSans", b"Type3") if font in content}
    assert fonts == {"latin": {b"FigureSans"}, "greek": {b"FigureSans", b"DejaVuSans"}}


def test_long_labels_and_the_legend_stay_inside_the_figure_and_apart():
    figure, panels = canvas.panels(2, 2, 2, 0.4, sharey=True)
    for axes in panels:
        axes.plot([0, 1], label="a line")
        axes.set_yticks([0, 1], ["a name as long as any that a figure lets through", "b"])
        axes.set(title="Title", xlabel="Label")
    legend = figure.legend(loc="outside upper center")
    canvas.mark_synthetic(figure)
    canvas.png_bytes(figure)
    left, right = (axes.get_tightbbox() for axes in panels)
    assert 0 <= left.x0 < left.x1 <= right.x0 < right.x1 <= figure.bbox.x1
    assert figure.texts[0].get_window_extent().y1 <= left.y0
    assert left.y1 <= legend.get_window_extent().y0
