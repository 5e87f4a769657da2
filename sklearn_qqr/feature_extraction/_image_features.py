"""The transformer from pictures to rows."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags

from .._runtime.notices import progress_bar
from .._storage.format import Versioned, public_in, stored_as
from .._tables.frames import is_frame
from .._typing import Array
from ._histograms import histograms
from ._networks import Network, load_network
from ._opening import is_path, on_its_scale, open_picture

BATCH_SIZE = 32
# Pictures are shrunk to this many pixels across as they are opened.
HISTOGRAM_SIDE, MODEL_SIDE = 256, 512


def as_pictures(X: Any) -> list[Any]:
    if is_path(X) or not hasattr(X, "__len__"):
        raise ValueError(
            f"X must be a sequence of pictures; got {X!r:.80}. For a folder, give "
            "sorted(Path(folder).glob('*.jpg')), and for one picture, a list of one."
        )
    if is_frame(X) or getattr(X, "ndim", 0) == 2:
        X = np.asarray(X)
        if X.shape[1] != 1:
            raise ValueError(
                f"X is a table of {X.shape[1]} columns. Give one column of paths, or reshape rows "
                "of pixels to (n_pictures, height, width)."
            )
        X = X[:, 0]
    if not len(X):
        raise ValueError("X holds no pictures. Check the folder and the pattern of their names.")
    return [*X]


@stored_as("picture reader")
@dataclass(frozen=True)
class PictureReader:
    """The rules that turn a picture into a row. A pipeline's later steps depend on them."""

    def in_eight_bits(self, grey: Any) -> Array:
        return on_its_scale(grey)

    def summary(self, network: Network, outputs: Any) -> Any:
        return network.summary(outputs)


@public_in("sklearn_qqr.feature_extraction")
class ImageFeatures(Versioned, TransformerMixin, BaseEstimator):
    """Turn each picture into one row of features.

    A picture is read as a viewer shows it: turned upright, converted by its colour profile, and
    laid on a plain ground if it is transparent. All of it counts, since nothing is cropped. The
    transformer learns nothing, so it can be used without `fit`. It needs the ``app`` extra, and
    for a `model` the ``models`` extra.

    Parameters
    ----------
    model : str or path-like, optional
        A pretrained image model that ``transformers`` loads, by its name on the Hugging Face hub
        or by its folder. ``"facebook/dinov2-small"`` is a good choice. None gives histograms of
        colours and edges, which need no download but know nothing of what a picture shows.
    verbose : bool, default=False
        Whether to show a progress bar.

    See Also
    --------
    sklearn_qqr.QQREmbedding : Learns a map or a metric from these rows and pair labels.
    sklearn_qqr.plot.MapDisplay : Draws the pictures on the map.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from sklearn_qqr.feature_extraction import ImageFeatures
    >>> ImageFeatures().transform(load_digits().images[:5]).shape
    (5, 253)
    """

    _reader = PictureReader()

    def __init__(
        self, model: str | os.PathLike[str] | None = None, *, verbose: bool = False
    ) -> None:
        self.model = model
        self.verbose = verbose

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.string = tags.input_tags.three_d_array = True
        tags.input_tags.two_d_array = False
        tags.transformer_tags.preserves_dtype = []
        return tags

    def _model_name(self) -> str | None:
        if self.model is not None and not is_path(self.model):
            raise ValueError(f"model must be a name, a folder or None; got {self.model!r:.80}.")
        return None if self.model is None else os.fspath(self.model)

    def fit(self, X: Any, y: Any = None) -> "ImageFeatures":
        """Check the parameters. There is nothing to learn.

        Parameters
        ----------
        X : sequence of n pictures
            Not used.
        y : object, optional
            Not used.

        Returns
        -------
        self
            The transformer.
        """
        self._model_name()
        self._reader = PictureReader()
        return self

    def transform(self, X: Any) -> Array:
        """Return a row for each picture.

        Parameters
        ----------
        X : sequence of n pictures
            Paths, Pillow images, or arrays of shape (height, width) or (height, width, 3 or 4),
            of any sizes. Colours run from 0 to 255, or as floats from 0 to 1. In grey that is not
            uint8, white is the first of 1, 16, 255, 4,095 and 65,535 that holds the picture (in
            uint16, from 255). Negative or larger grey is stretched over its own range.

        Returns
        -------
        ndarray of shape (n, n_features)
            The rows, in single precision. A picture that cannot be read raises a ValueError that
            names it.
        """
        pictures, model = as_pictures(X), self._model_name()
        network = None if model is None else load_network(model)
        side = HISTOGRAM_SIDE if network is None else MODEL_SIDE
        starts = range(0, len(pictures), BATCH_SIZE)
        rows: list[Array] = []
        for start in progress_bar(starts, "Pictures") if self.verbose else starts:
            batch = enumerate(pictures[start : start + BATCH_SIZE], start)
            opened = [
                open_picture(picture, side, f"X[{at}]", self._reader.in_eight_bits)
                for at, picture in batch
            ]
            rows.extend(
                map(histograms, opened)
                if network is None
                else network(opened, self._reader.summary)
            )
        return np.array(rows, np.float32)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the columns.

        Parameters
        ----------
        input_features : object, optional
            Not used.

        Returns
        -------
        ndarray of str
            ``"imagefeatures0"``, ``"imagefeatures1"`` and so on.
        """
        blank = ImageFeatures(self.model).set_output(transform="default")
        width = blank.transform([np.zeros((8, 8), np.uint8)]).shape[1]
        return np.array([f"imagefeatures{at}" for at in range(width)], object)
