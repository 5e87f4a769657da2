"""The `qqr` command, run as a user runs it. The page is driven in Chromium, by Playwright."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from benchmark_data import print_table
from PIL import Image
from playwright.sync_api import sync_playwright
from sklearn.datasets import load_sample_images

QQR = [sys.executable, "-m", "sklearn_qqr"]
# The time from a key press to the frame that shows the next pair, its pictures included.
PRESS = """async (key) => {
  const holder = document.getElementById("question"), start = performance.now();
  const changed = new Promise((done) =>
    new MutationObserver(done).observe(holder, {childList: true}));
  dispatchEvent(new KeyboardEvent("keydown", {key}));
  await changed;
  await Promise.all([...holder.querySelectorAll("img")].map((image) => image.decode()));
  await new Promise(requestAnimationFrame);
  return [(performance.now() - start) / 1000, document.getElementById("kinds").textContent];
}"""
PAN = """async () => {
  const canvas = document.querySelector("canvas"), start = performance.now();
  for (let step = 0; step < 60; step++) {
    const key = step % 2 ? "ArrowLeft" : "ArrowRight";
    canvas.dispatchEvent(new KeyboardEvent("keydown", {key}));
    await new Promise(requestAnimationFrame);
  }
  return 60000 / (performance.now() - start);
}"""


def run(*arguments):
    """Return the seconds and the peak GB of one command."""
    start = time.perf_counter()
    child = subprocess.Popen([*QQR, *map(str, arguments)], stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9


@contextmanager
def browser_page():
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()


def answer_through_the_page(arguments, says_yes, n_answers, pause):
    """Return the wait after each key that was pressed while a fit ran."""
    command, waits = [*QQR, "label", *map(str, arguments), "--no-browser"], []
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen(command, **options) as child, browser_page() as page:
        try:
            page.goto(next(line for line in child.stdout if "http://" in line).split()[-1])
            holder = page.wait_for_selector("#question[data-pair]")
            for _ in range(n_answers):
                pair = map(int, holder.get_attribute("data-pair").split(","))
                seconds, status = page.evaluate(PRESS, "ny"[int(says_yes(*pair))])
                waits += [seconds] * ("fitting" in status)
                time.sleep(pause)
        finally:
            child.kill()
    return waits


def write_records(data, n_records):
    """Made-up records of real titles' words. Rows 2k and 2k + 1 are one record, less a word."""
    rng = np.random.default_rng(0)
    words = np.array(" ".join(pd.read_csv(data / "pairs/dblp-acm/objects.csv").text).split())
    drawn = rng.choice(words, (n_records // 2, 12)).repeat(2, axis=0)
    drawn[np.arange(n_records), rng.integers(12, size=n_records)] = ""
    pd.DataFrame({"title": [*map(" ".join, drawn)]}).to_csv("records.csv", index=False)


def write_pictures(n_pictures):
    """Crops of scikit-learn's two photographs. Even ones are from the first."""
    rng, photographs = np.random.default_rng(0), load_sample_images().images
    Path("crops").mkdir(exist_ok=True)
    for at in range(n_pictures):
        top, left = rng.integers([427 - 200, 640 - 260])
        crop = photographs[at % 2][top : top + 200, left : left + 260]
        Image.fromarray(crop).save(f"crops/{at:05}.jpg")


def show_page(data):
    write_records(data, 5000)
    write_pictures(5000)
    tests = {"records.csv": lambda i, j: i // 2 == j // 2, "crops": lambda i, j: i % 2 == j % 2}
    rows = []
    for source, says_yes in tests.items():
        waits = answer_through_the_page(
            [source, "--answers", f"of {source}.csv"], says_yes, 100, 0.25
        )
        rows.append([source, len(waits), *(f"{q:.3f}" for q in np.quantile(waits, [0.5, 0.95, 1]))])
    print_table(
        "Seconds from a key to the next pair", ["5,000", "keys", "median", "95 %", "most"], rows
    )
    seconds = run("map", "crops", "--answers", "of crops.csv")[0]
    with browser_page() as page:
        page.goto(Path("map.html").resolve().as_uri())
        page.wait_for_timeout(3000)
        megabytes = Path("map.html").stat().st_size / 1e6
        print(
            f"\nMap: {seconds:.0f} s, {megabytes:.1f} MB, {page.evaluate(PAN):.0f} frames a second"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="folder that holds pairs")
    options = parser.parse_args()
    folder = options.data.resolve()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        os.environ["XDG_CACHE_HOME"] = scratch
        show_page(folder)
