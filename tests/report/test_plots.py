import itertools

import pytest
from matplotlib.text import Text

import simstudy
from tests.report.studies import NAMES
from tests.support import study

pytestmark = pytest.mark.xdist_group("report")
KINDS = ["scenarios", "sizes", "heatmap", "width", "nested", "zip"]


def labels(figure):
    """Each piece of text that is drawn, and its box."""
    drawn, draw = [], Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text().strip():
            drawn.append((text.get_text(), text.get_window_extent(renderer).padded(-1)))
        draw(text, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        figure.canvas.draw()
    return drawn


def assert_legible(figure):
    found = labels(figure)
    assert found
    assert [t for t, box in found if not all(figure.bbox.contains(*p) for p in box.corners())] == []
    assert [(s, t) for (s, a), (t, b) in itertools.combinations(found, 2) if a.overlaps(b)] == []


@pytest.mark.parametrize("kind", [*KINDS, "sweep"])
def test_twelve_long_names_neither_overlap_nor_spill(twelve, kind):
    assert_legible(twelve.plot(kind))


def test_one_cell_can_be_plotted(tmp_path):
    results = simstudy.run(study(levels=[0.95]), tmp_path, jobs=1, report=False)
    for kind in KINDS:
        assert_legible(results.plot(kind))


def test_names_are_never_formulas(awkward):
    texts = {
        text.replace(r"\$", "$").replace("\n", " ") for text, _ in labels(awkward.plot("width"))
    }
    assert set(NAMES) <= texts


def test_lines_are_the_stored_coverages_with_one_look_per_method(small):
    axes = small.plot("sizes", experiment="vus", scenario="s03", level=0.9).axes[0]
    cells = small.coverage.query("experiment == 'vus' and scenario == 's03' and level == 0.9")
    lines = [line for line in axes.lines if line.get_marker() != "None"]
    assert [list(line.get_ydata()) for line in lines] == [
        list(cells.coverage[cells.method == method]) for method in ("ELU", "JEL")
    ]
    (alone,) = small.plot("width", experiment="vus", method="JEL").axes[0].lines[-1:]
    looks = [(line.get_color(), line.get_marker()) for line in (*lines, alone)]
    assert looks[0] != looks[1] == looks[2]


def test_a_sweep_is_plotted_against_its_values(twelve):
    line = twelve.plot("sweep", sizes=10).axes[0].lines[-1]
    assert list(line.get_xdata()) == [2, 3, 4]


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("zap", {}, "zip"),
        ("zip", {}, "say which experiment"),
        ("sweep", {"experiment": "vus"}, "no scenario sweeps"),
        ("sizes", {"experiment": "vus", "level": 0.5}, "The levels are 0.90, 0.95"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(small, kind, keys, message):
    with pytest.raises(simstudy.InputError, match=message):
        small.plot(kind, **keys)


def test_a_notebook_shows_the_leaderboard_and_figures(awkward):
    assert "a_b &amp; 5% &lt;i&gt;x&lt;/i&gt;" in awkward._repr_html_()
    assert awkward.plot("sizes")._repr_png_().startswith(b"\x89PNG")
