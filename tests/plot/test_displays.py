import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist, squareform

from sklearn_qqr import PairLabels, QQREmbedding, analysis, plot, quantify
from sklearn_qqr.datasets import make_cylinder


@pytest.fixture(autouse=True)
def headless():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def result(drug):
    return quantify(drug, a=0.4584, b=1.9739, R=3.679)


def assert_apart(artists, figure):
    figure.canvas.draw()
    boxes = [artist.get_window_extent() for artist in artists]
    assert len(boxes) > 1
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_heatmap(result):
    display = plot.HeatmapDisplay.from_result(result)
    assert_array_equal(
        display.images_[0].get_array().astype(float).filled(np.nan) - 1, result.labels.to_matrix()
    )
    assert_array_equal(display.images_[1].get_array(), result.gram)
    ticks = display.ax_[1].get_xticklabels()
    assert tuple(tick.get_text() for tick in ticks) == result.names
    assert_apart(ticks, display.figure_)


def test_vector_map(result):
    _, ax = plt.subplots(figsize=(5, 5))
    display = plot.VectorMapDisplay.from_result(result, ax=ax)
    assert display.ax_ is ax
    assert_allclose(np.abs(display.arrows_.V), np.abs(result.factor[:, 1]), atol=1e-6)
    assert tuple(text.get_text() for text in display.texts_) == result.names
    assert_apart(display.texts_, display.figure_)


def test_scree_and_profiles(result):
    values, vectors = np.linalg.eigh(result.gram)
    scree = plot.ScreeDisplay.from_result(result, n_components=4)
    assert_allclose(scree.bars_.datavalues, 100 * values[:-5:-1] / values.sum())
    profiles = plot.ComponentProfileDisplay.from_result(result, n_components=2)
    assert_allclose(np.abs(profiles.lines_[1].get_ydata()), np.abs(vectors[:, -2]), atol=1e-9)


def test_comparison_matches_by_name(result):
    doubled = 2 * result.to_frame().iloc[::-1, ::-1]
    display = plot.ComparisonDisplay.from_results(doubled, result)
    low, _, high = (scatter.get_offsets() for scatter in display.scatters_)
    assert_allclose(high[:, 0], 2 * high[:, 1])
    assert low[:, 1].max() <= result.a + 1e-6
    assert [line.get_ydata()[0] for line in display.threshold_lines_] == [result.a, result.b]


@pytest.mark.parametrize("n_dimensions", [2, 3])
def test_map_links(n_dimensions):
    qqr = QQREmbedding(n_dimensions, input="pair_labels").fit(make_cylinder(2, 8))
    display = plot.MapDisplay.from_estimator(qqr)
    display.figure_.canvas.draw()
    assert len(display.links_.get_segments()) == 24


def test_map_names_and_thumbnails(drug):
    rng = np.random.default_rng(0)
    points = np.vstack([np.zeros((6, 2)), rng.normal(size=(7, 2))])
    named = plot.MapDisplay(points, labels=drug).plot()
    assert_apart(named.texts_, named.figure_)
    pictured = plot.MapDisplay(points, images=rng.random((13, 8, 8))).plot()
    assert_apart(pictured.thumbnails_, pictured.figure_)
    with pytest.raises(ValueError, match="2 or 3 columns"):
        plot.MapDisplay(np.ones((5, 4))).plot()


def test_a_roomy_map_shows_most_images_and_no_mat_of_links():
    rng = np.random.default_rng(0)
    near = squareform(pdist(rng.random((92, 2))) < 0.5)
    qqr = QQREmbedding(2, input="pair_labels").fit(near)
    ax = plt.figure(figsize=(14, 7)).subfigures(1, 2)[0].subplots()
    options = {"images": rng.random((92, 8, 8)), "thumbnail_size": 24}
    display = plot.MapDisplay.from_estimator(qqr, ax=ax, **options)
    assert len(display.thumbnails_) > 80
    assert display.links_ is None
    assert_apart(display.thumbnails_, ax.figure.figure)
    asked = plot.MapDisplay.from_estimator(qqr, labels=near)
    assert len(asked.links_.get_segments()) == near.sum() // 2


def test_classes_get_distinct_colours_frames_and_a_legend():
    rng = np.random.default_rng(0)
    kinds = np.array([f"kind {k:02}" for k in range(20)])
    display = plot.MapDisplay(
        np.indices((4, 5)).reshape(2, -1).T,
        values=kinds,
        images=rng.random((20, 8, 8)),
        thumbnail_size=30,
        background=rng.random((5, 2)),
    ).plot()
    colours = display.scatter_.get_facecolors()
    assert len(np.unique(colours, axis=0)) == 20
    assert [text.get_text() for text in display.legend_.get_texts()] == kinds.tolist()
    assert_allclose([box.patch.get_facecolor() for box in display.thumbnails_], colours)
    display.figure_.canvas.draw()
    width = display.thumbnails_[0].offsetbox.get_window_extent().width * 72 / display.figure_.dpi
    assert width == pytest.approx(30)
    assert len(display.ax_.collections[0].get_offsets()) == 5


def test_the_heatmaps_panels_share_their_colours(result):
    labels, values = plot.HeatmapDisplay.from_result(result).images_
    ends = [result.gram.min(), (result.a + result.b) / 2, result.R]
    assert_allclose(values.to_rgba(np.array(ends)), labels.to_rgba(np.arange(3)), atol=0.02)
    assert {"a = 0.458", "b = 1.97"} < {t.get_text() for t in values.colorbar.ax.get_yticklabels()}


def test_text_is_drawn_as_typed():
    names, levels = ["$a_b_c$", "$x^2$", "soup"], ("_$l_o_w$", "$h_i_gh$")
    pairs = [*itertools.combinations(names, 2)]
    labels = PairLabels.from_edges(pairs, [levels[1], levels[0], levels[0]], levels=levels)
    result = quantify(labels)
    for display, expected in [
        (plot.HeatmapDisplay.from_result(result), [*names, *levels]),
        (plot.CompletionDisplay.from_completion(analysis.complete(labels)), names),
        (plot.VectorMapDisplay.from_result(result), names),
        (plot.ComponentProfileDisplay.from_result(result), names),
        (plot.ComparisonDisplay.from_results(result, result), levels),
        (plot.MapDisplay(np.eye(3, 2), labels=labels, values=[*levels, "x"]).plot(), levels),
    ]:
        display.figure_.canvas.draw()
        plain = {t.get_text() for t in display.figure_.findobj(plt.Text) if not t.get_parse_math()}
        assert set(expected) <= plain


def test_thumbnails_may_differ_in_size_and_those_left_out_are_counted():
    rng = np.random.default_rng(0)
    images = [rng.random((6 + at % 3, 8, 3)) for at in range(300)]
    assert len(plot.MapDisplay(np.eye(3)[:, :2], images=images[:3]).plot().thumbnails_) == 3
    crowded = plot.MapDisplay(rng.normal(size=(300, 2)), images=images, thumbnail_size=40).plot()
    assert crowded.ax_.texts[0].get_text().startswith(f"{len(crowded.thumbnails_)} of 300 pictures")
