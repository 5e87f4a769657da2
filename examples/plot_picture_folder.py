"""
From a folder of pictures to a map
==================================

This example writes a folder of made-up shapes, and answers 200 questions of the form "are these two
the same shape?". One pipeline then goes from the paths to a map. The plain features put the shapes
together by colour as much as by shape. The answers tell the map which of the two you care about,
and pictures that it has never seen land among their own kind.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image, ImageDraw
from sklearn.pipeline import make_pipeline

from sklearn_qqr import PairLabels, QQREmbedding
from sklearn_qqr.feature_extraction import ImageFeatures
from sklearn_qqr.plot import MapDisplay

rng = np.random.default_rng(0)
scratch = tempfile.TemporaryDirectory()
folder = Path(scratch.name)
corners = rng.choice([3, 4, 40], 160)
for number, n_corners in enumerate(corners):
    picture = Image.new("RGB", (96, 96), f"hsl({rng.choice([40, 200])}, 60%, 85%)")
    ink = f"hsl({rng.choice([0, 130, 250])}, 65%, 40%)"
    circle = 48, 48, rng.uniform(34, 46)
    ImageDraw.Draw(picture).regular_polygon(circle, int(n_corners), rng.uniform(-12, 12), ink)
    picture.save(folder / f"{number:03}.png")

# %%
# With your own photographs, start here. ``ImageFeatures("facebook/dinov2-small")`` knows far more
# of what they show than the default histograms do.

paths = sorted(folder.glob("*.png"))
known, new = paths[:120], paths[120:]

pairs = rng.choice(np.transpose(np.triu_indices(len(known), 1)), 200, replace=False)
are_alike = corners[pairs[:, 0]] == corners[pairs[:, 1]]
answers = PairLabels.from_edges(pairs, are_alike, n_objects=len(known))

pipeline = make_pipeline(ImageFeatures(), QQREmbedding(n_components=2)).fit(known, answers)
print(pipeline[-1].validation_scores_)

figure, (left, right) = plt.subplots(1, 2, figsize=(12, 5.5), layout="constrained")
left.set_title("The pictures that were asked about")
display = MapDisplay.from_estimator(pipeline, images=known, ax=left)
right.set_title("New pictures")
MapDisplay.from_estimator(pipeline, new, over_training=True, ax=right)
plt.show()

# %%
# The same map as a page that pans, zooms and searches, and opens offline:

display.to_html(folder / "map.html")
scratch.cleanup()
