"""The `qqr` command, run as a user runs it. The page is driven in Chromium, by Playwright."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from benchmark_data import print_table
from PIL import Image
from playwright.sync_api import sync_playwright
from scipy.stats import spearmanr
from sklearn.datasets import load_sample_images

QQR = [sys.executable, "-m", "sklearn_qqr"]
COUNTS = 50, 100, 200, 300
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


def map_agreement(points, pairs, scores):
    first, second = np.asarray(points)[pairs.T]
    return spearmanr(-np.linalg.norm(first - second, axis=1), scores)[0]


def show_objects92(data):
    table = pd.read_csv(data / "scores" / "objects92.csv")
    first, second = (table[side].str[-2:].astype(int).to_numpy() - 1 for side in "ab")
    alike, found = np.zeros((92, 92), bool), []
    alike[first, second] = alike[second, first] = table.score > table.score.quantile(2 / 3)
    for run_number in range(3):
        given = data / "images" / "objects92" / "images", "--answers", f"objects{run_number}.csv"
        answer_through_the_page(given, lambda *pair: alike[pair], 200, 0.1)
        run("map", *given, "-o", "map.csv")
        points = pd.read_csv("map.csv")[["x", "y"]].to_numpy()
        found.append(map_agreement(points, np.column_stack([first, second]), table.score))
    print(
        "\nobjects92, Spearman after 200 answers:", np.round(found, 3), f"mean {np.mean(found):.3f}"
    )


def show_stopping(data):
    """Answer the page's own questions, with a fit after every ten, until twice its stop."""
    from sklearn_qqr._app.features import open_source
    from sklearn_qqr._app.jobs import PictureJob
    from sklearn_qqr._app.learning import draw_map

    warnings.simplefilter("ignore")
    sets = {name: pd.read_csv(data / f"scores/{name}.csv") for name in ("objects92", "materials")}
    rows = []
    for table in sets.values():
        table[["a", "b"]] += ".jpg"
    rocks = pd.read_csv(data / "images/rocks/ratings.csv").iloc[:, 1:]
    for name, table in {**sets, "rocks": rocks.set_axis(["a", "b", "score"], axis=1)}.items():
        folder = data / "images" / name
        source, X = open_source([folder / "images"], folder / "features.npy")
        ends = np.sort([table[side].map(source.names.index) for side in "ab"], axis=0)
        means = table.score.groupby([*ends]).mean()
        pairs = np.array(means.index.tolist())
        is_alike = (means > means.quantile(2 / 3)).to_dict()
        found = []
        for seed in range(4, 9):  # the rule was chosen on the first four
            order = np.random.default_rng(seed).permutation(len(X))
            job, answers, scores, stop = PictureJob(source, X[order]), {}, {}, None
            agreement = partial(map_agreement, pairs=np.argsort(order)[pairs], scores=means)
            while len(answers) < 2 * (stop or 150):
                pair = next(job.upcoming(answers))
                said = is_alike.get(tuple(sorted(order[[*pair]])))
                answers = answers | {pair: {True: "high", False: "low", None: "unknown"}[said]}
                if len(answers) % 10 == 0:
                    job.steps[0](answers)
                if len(answers) % 10 == 0 and len(answers) >= 50:
                    job.steps[-1](answers)
                    scores[len(answers)] = agreement(job.map["finished"])
                    stop = stop or (len(answers) if job.settling.report["settled"] else None)
            plain = agreement(draw_map(job.X, {})[0])
            found.append([plain, *(scores[count] for count in COUNTS)])
            loss = stop and round(scores[2 * stop] - scores[stop], 3)
            print(f"{name}: stops at {stop}, and loses {loss}", flush=True)
        rows.append([name, *(f"{score:.2f}" for score in np.mean(found, axis=0))])
    print_table("The map's Spearman correlation, by answers", ["data", 0, *COUNTS], rows)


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
    parts = {
        "objects92": show_objects92,
        "stopping": show_stopping,
        "page": show_page,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="folder that holds images, pairs and scores")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args()
    folder = options.data.resolve()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        os.environ["XDG_CACHE_HOME"] = scratch
        for part in options.only:
            parts[part](folder)
