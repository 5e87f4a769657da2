"""Draw the pictures that lead the guides again: `python docs/refresh_pictures.py`.

It needs the `test` extra and Chromium. The two pictures of benchmarks come from their `--plot`.
"""

import os
import runpy
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image, ImageDraw

ROOT = Path(__file__).resolve().parents[1]
PICTURES = ROOT / "docs" / "pictures"
# For each example, the names of its first figures.
FIGURES = {
    "binary_map": ["binary_map"],
    "drug_study": ["drug_values", "drug_components"],
    "intervals": ["intervals"],
    "picture_folder": ["picture_folder"],
    "pipeline": ["pipeline"],
    "protein_study": ["protein_labels"],
    "screen_planning": ["screen"],
    "targets": ["targets"],
}
N_SHAPES, N_ANSWERS, CORNERS = 90, 70, (3, 4, 40)
NAMES = {3: "triangles", 4: "squares", 40: "circles"}


def draw_figures():
    for example, names in FIGURES.items():
        runpy.run_path(str(ROOT / "examples" / f"plot_{example}.py"))
        for name, number in zip(names, plt.get_fignums(), strict=False):
            plt.figure(number).savefig(PICTURES / f"{name}.png", dpi=75)
        plt.close("all")


def photograph_the_page():
    """The pictures are made-up shapes, and a script answers by whether their shapes agree."""
    sys.path.insert(0, str(ROOT / "tests"))
    from sample_sources import chromium, labelling

    rng = np.random.default_rng(0)
    for corners in CORNERS:
        Path("shapes", NAMES[corners]).mkdir(parents=True)
    for at in range(N_SHAPES):
        picture, circle = Image.new("RGB", (600, 600), "white"), (300, 300, rng.uniform(190, 280))
        colour = f"hsl({rng.integers(360)}, 65%, 50%)"
        ImageDraw.Draw(picture).regular_polygon(
            circle, CORNERS[at % 3], rng.uniform(-25, 25), colour
        )
        picture.save(f"shapes/{NAMES[CORNERS[at % 3]]}/{at:02}.png")
    with (
        labelling("shapes", "--question", "Are these the same shape?") as address,
        chromium() as browser,
    ):
        page = browser.new_page(viewport={"width": 1040, "height": 760})
        page.goto(address)
        for count in range(1, N_ANSWERS + 1):
            pair = page.wait_for_selector("#question[data-pair]").get_attribute("data-pair")
            page.keyboard.press("ny"[len({int(at) * 3 // N_SHAPES for at in pair.split(",")}) == 1])
            page.wait_for_selector(f"#count:has-text('{count} answer')")
            page.wait_for_timeout(150)
        page.wait_for_selector("#kinds:not(:has-text('fitting'))")
        page.wait_for_timeout(3000)
        page.screenshot(path=PICTURES / "labelling.png")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    draw_figures()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        photograph_the_page()
    for path in PICTURES.glob("*.png"):
        Image.open(path).convert("RGB").quantize(256).save(path, optimize=True)
