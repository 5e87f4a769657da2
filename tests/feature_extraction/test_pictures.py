"""Pictures are read as a viewer shows them, and go through a pipeline."""

import pickle
import struct
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, ImageDraw, ImageOps
from sample_sources import write_pictures
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from sklearn_qqr import PairLabels, QQREmbedding
from sklearn_qqr.feature_extraction import ImageFeatures
from sklearn_qqr.feature_extraction._opening import open_picture
from sklearn_qqr.model_selection import PairKFold
from sklearn_qqr.plot import MapDisplay

PIXELS = np.random.default_rng(0).integers(256, size=(13, 20, 3), dtype=np.uint8)


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("mode", ["L", "P", "RGB", "RGBA"])
@pytest.mark.parametrize("name", ["turned.tif", "turned.png", "turned.webp"])
def test_every_orientation_is_applied_once(name, mode, orientation):
    stored = Image.fromarray(PIXELS).convert(mode)
    stored.getexif()[274] = orientation
    stored.save(name, exif=stored.getexif(), lossless=True)
    expected = ImageOps.exif_transpose(stored).convert("RGB")
    assert_array_equal(open_picture(name, 99), expected)
    assert_array_equal(open_picture(open_picture(stored, 99), 99), expected)


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "P"])
def test_a_colour_profile_is_applied(mode):
    """This profile is sRGB with the red and the blue primaries exchanged."""
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    exchanged = srgb.replace(b"rXYZ", b"?XYZ").replace(b"bXYZ", b"rXYZ").replace(b"?XYZ", b"bXYZ")
    picture = Image.new("RGB", (8, 8), (204, 51, 0)).convert(mode)
    picture.save("profiled.png", icc_profile=exchanged)
    picture.save("damaged.png", icc_profile=b"no profile")
    assert_allclose(open_picture("profiled.png", 8).getpixel((0, 0)), (0, 51, 204), atol=2)
    assert open_picture("damaged.png", 8).getpixel((0, 0)) == (204, 51, 0)


@pytest.mark.parametrize("ink", ["black", "grey", "ivory", "white"])
@pytest.mark.parametrize("mode", ["RGBA", "LA", "P"])
def test_a_shape_stands_out_from_a_transparent_ground(mode, ink):
    icon = Image.new("RGBA", (20, 20), (255, 255, 255, 0))
    ImageDraw.Draw(icon).ellipse((4, 4, 16, 16), fill=ink)
    icon.convert(mode).save("icon.png")
    grey = np.asarray(open_picture("icon.png", 20), float).mean(axis=2)
    assert abs(grey[10, 10] - grey[0, 0]) > 100


def test_odd_metadata_and_a_hot_pixel_leave_a_picture_as_it_looks():
    entries = struct.pack("<HHIHH", 274, 3, 1, 6, 0) + struct.pack("<HHI4s", 282, 2, 3, b"72")
    exif = b"Exif\0\0II*\0" + struct.pack("<IH", 8, 2) + entries + bytes(4)
    Image.new("RGB", (60, 40)).save("odd.jpg", exif=exif)
    assert open_picture("odd.jpg", 99).size == (40, 60)
    deep = np.tile(np.arange(100, dtype=np.uint16) * 5, (100, 1))
    deep[0, 0] = 65535
    Image.fromarray(deep).save("hot.tif")
    assert np.mean(open_picture("hot.tif", 100)) == pytest.approx(247.5 / 4095 * 255, abs=1)


def test_a_phones_heic_picture_opens():
    picture = open_picture(Path(__file__).parents[1] / "data" / "green.heic", 99)
    assert_allclose(np.mean(picture, axis=(0, 1)), [0, 128, 0], atol=6)


def test_paths_images_and_arrays_give_one_row_and_are_left_as_they_were():
    image = Image.fromarray(PIXELS).resize((400, 260))
    image.save("one.png")
    pixels = np.asarray(image)
    forms = ["one.png", Path("one.png"), image, pixels, pixels / 255, 257 * pixels.astype("u2")]
    rows = ImageFeatures().transform(forms)
    assert_array_equal(rows, rows[[0] * len(forms)])
    assert image.size == (400, 260)
    table = pd.DataFrame({"path": ["one.png"]}, index=[7])
    named = ImageFeatures().set_output(transform="pandas").fit_transform(table)
    assert_array_equal(named.loc[[7]], rows[:1])


@pytest.mark.parametrize(
    ("X", "said"),
    [
        (["missing.jpg"], "missing.jpg cannot be used: it is not a file"),
        (["text.png"], "text.png cannot be used: it is damaged"),
        ([PIXELS, PIXELS.T], r"X\[1\] .* of shape \(3, 20, 13\)"),
        ([PIXELS * np.nan], "NaN"),
        ([PIXELS - 9.0], "from 0 to 1, or from 0 to 255"),
        ([None], r"X\[0\] .* must be a path"),
        ("photos", "sequence of pictures"),
        (np.zeros((5, 64)), "reshape"),
        ([], "no pictures"),
    ],
)
def test_what_cannot_be_read_is_named(X, said):
    Path("text.png").write_text("no picture")
    with pytest.raises(ValueError, match=said) as caught:
        ImageFeatures().transform(X)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.slow
def test_a_folder_goes_through_a_search_to_a_map_that_places_new_pictures(tmp_path):
    paths = sorted(write_pictures(tmp_path / "in", 90).iterdir())
    known, new, kinds = paths[:60], paths[60:], np.arange(90) % 2
    pairs = np.random.default_rng(0).permutation(np.transpose(np.triu_indices(60, 1)))[:150]
    answers = PairLabels.from_edges(pairs, np.equal(*kinds[pairs.T]), n_objects=60)
    pipeline = make_pipeline(ImageFeatures(), QQREmbedding(2))
    search = GridSearchCV(pipeline, {"qqrembedding__b": [0.6, 0.8]}, cv=PairKFold(3))
    search.fit(known, answers)
    best = pickle.loads(pickle.dumps(search.best_estimator_))
    assert best.score(new, kinds[60:]) > 0.9
    plain = pipeline.fit(known, PairLabels.from_classes(range(60)))
    assert plain.score(new, kinds[60:]) < 0.8
    vote = KNeighborsClassifier().fit(best.transform(known), kinds[:60])
    assert vote.score(best.transform(new), kinds[60:]) > 0.95

    display = MapDisplay.from_estimator(best, new, over_training=True)
    plt.close(display.figure_)
    assert_array_equal(display.points, best.transform(new))
    assert len(display.thumbnails_) > 10
    display.to_html("map.html")
    page = Path("map.html").read_text("utf-8")
    assert page.count("data:image/webp") == 30
    assert '"60.png"' in page
    assert tmp_path.name not in page


@pytest.mark.parametrize(
    ("dtype", "white"), [(int, 255), (float, 255), ("u2", 4095), ("u2", 65535)]
)
def test_grey_keeps_its_brightness_on_any_usual_scale(dtype, white):
    grey = np.random.default_rng(0).integers(20, 80, (32, 32), np.uint8)
    deeper = np.round(grey * (white / 255)).astype(dtype)
    for picture in (deeper, Image.fromarray(deeper.astype("f" if dtype != "u2" else dtype))):
        assert np.array_equal(open_picture(picture, 32), open_picture(grey, 32))


def test_a_transformer_of_format_6_still_stretches_until_it_is_fitted_again():
    dark = np.tile(np.arange(52.0), (52, 1))
    stored = pickle.loads(
        b"ccopy_reg\n_reconstructor\n(csklearn_qqr.feature_extraction\nImageFeatures\n"
        b"c__builtin__\nobject\nNtR(dVmodel\nNsVverbose\nI00\nsb."
    )
    as_bytes = ImageFeatures().transform([(factor * dark).astype(np.uint8) for factor in (5, 1)])
    assert pickle.loads(pickle.dumps(stored)).transform([dark])[0] @ as_bytes[0] > 0.99
    assert np.array_equal(stored.fit(None).transform([dark])[0], as_bytes[1])
    assert as_bytes[0] @ as_bytes[1] < 0.9
