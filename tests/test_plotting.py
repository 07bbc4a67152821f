import pytest
from matplotlib import font_manager

from simbench import plotting


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """A font with one Chinese glyph, installed after Matplotlib listed the fonts."""
    from fontTools.fontBuilder import FontBuilder
    from fontTools.pens.ttGlyphPen import TTGlyphPen

    pen, builder, names = TTGlyphPen(None), FontBuilder(1000), [".notdef", "han"]
    pen.moveTo((0, 0))
    pen.lineTo((500, 800))
    pen.lineTo((900, 0))
    pen.closePath()
    builder.setupGlyphOrder(names)
    builder.setupCharacterMap({ord("漢"): "han"})
    builder.setupGlyf(dict.fromkeys(names, pen.glyph()))
    builder.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Triangle", "styleName": "Regular", "psName": "Triangle"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(tmp_path / "triangle.ttf")
    manager = font_manager.fontManager
    monkeypatch.setattr(manager, "ttflist", [entry for entry in manager.ttflist if "mpl-data" in entry.fname])
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(tmp_path / "triangle.ttf")])
    plotting._fallback_fonts.cache_clear()
    yield
    plotting._fallback_fonts.cache_clear()


@pytest.mark.usefixtures("installed")
def test_a_name_in_another_script_takes_an_installed_font():
    with plotting.style():
        figure = plotting.new_figure(2, 2)
        figure.subplots().set_title("ML 漢")
    pdf = plotting.rendered(figure)["pdf"]
    assert b"Triangle" in pdf
    assert b"DejaVuSans" in pdf
    assert b"LastResort" not in pdf
