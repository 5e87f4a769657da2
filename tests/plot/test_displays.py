import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_qqr import QQREmbedding, plot, quantify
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
