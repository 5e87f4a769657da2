"""Small sources for the command, and a browser to look at them with."""

import ast
import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from sklearn_qqr._app.command import main

HOSTILE = "<img src=x onerror=document.title='run'>"


def qqr(*arguments):
    main([*map(str, arguments)])


def write_pictures(folder, count=36):
    """The stripes' direction is what a person would judge by. The colours are a distraction."""
    rng = np.random.default_rng(0)
    folder.mkdir(exist_ok=True)
    for at in range(count):
        stripes = np.indices((40, 40))[at % 2] // 5 % 2
        pixels = 0.8 * rng.random(3) + 0.1 * stripes[..., None] + 0.1 * rng.random((40, 40, 1))
        Image.fromarray((255 * pixels).astype(np.uint8)).save(folder / f"{at:02}.png")
    return folder


def write_shops(folder, count=80):
    """Row k of each is one product, and rows 2k and 2k + 1 differ only in their model numbers."""
    rng = np.random.default_rng(0)
    names = ["".join(rng.choice([*"abcdefghijklmnop"], 9)) for _ in range(count // 2)]
    models = rng.choice(90_000, count, replace=False) + 10_000
    for file in ("a.csv", "b.csv"):
        titles = [f"={names[at // 2]} {models[at]}" for at in range(count)]
        notes = rng.choice(
            ["ships today", "limited offer", "brand new in box", "refurbished"], count
        )
        pd.DataFrame({"title": titles, "note": notes}).to_csv(folder / file, index=False)
    return folder / "a.csv", folder / "b.csv"


@contextmanager
def labelling(*arguments):
    """Yield the address of a running `qqr label`, and then kill it without warning."""
    command = [sys.executable, "-m", "sklearn_qqr", "label", *map(str, arguments), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        try:
            yield next(line for line in child.stdout if "http://" in line).split()[-1]
        finally:
            child.kill()


@contextmanager
def chromium():
    names = os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        (pytest.fail if os.environ.get("QQR_REQUIRE_BROWSER") else pytest.skip)("no Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path, args=["--disable-quic"])
        yield browser
        browser.close()


def advice_in(error):
    """Return the first arguments that an error offers."""
    value = r"(?:range)?\([-\d\s,'][^)]*\)|'[^']*'|-?\d+(?:\.\d+)?"
    names = "levels|names|columns|form|on_conflict|low"
    name, text, high = re.search(
        rf"\b({names})=({value})(?:, high=({value}))?", str(error)
    ).groups()
    parsed = ast.literal_eval(text.removeprefix("range"))
    if text.startswith("range"):
        parsed = range(*np.atleast_1d(parsed))
    return {name: parsed} | ({"high": float(high)} if high else {})
