"""The labelling page and the exported map, in a real browser."""

import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from sample_sources import HOSTILE, chromium, labelling, qqr, write_pictures, write_shops

from sklearn_qqr import PairLabels, read_labels
from sklearn_qqr.plot import MapDisplay

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as found:
        yield found


@pytest.fixture
def page(browser):
    """Every test also fails on a script's error, and on a request that leaves the machine."""
    context, faults = browser.new_context(), []
    page = context.new_page()
    page.on("pageerror", lambda error: faults.append(error))
    local = ("http://127.0.0.1:", "file:", "data:")
    page.on("request", lambda one: one.url.startswith(local) or faults.append(one.url))
    yield page
    assert page.title() != "run"
    context.close()
    assert not faults


def shown_pair(page):
    return tuple(
        map(int, page.locator("#question[data-pair]").get_attribute("data-pair").split(","))
    )


def press(page, key, count):
    before = page.locator("#question[data-pair] > *").element_handle()
    page.keyboard.press(key)
    before.wait_for_element_state("hidden")
    expect(page.locator("#count")).to_have_text(f"{count} answer{'s' * (count != 1)}")


def test_pictures_are_labelled_by_keyboard_and_a_kill_loses_nothing(page, tmp_path):
    folder = write_pictures(tmp_path / "pictures")
    (folder / "00.png").rename(folder / f"00{HOSTILE}.png")
    with labelling(folder) as address:
        page.goto(address)
        first = shown_pair(page)
        press(page, "u", 1)
        press(page, "z", 0)
        assert shown_pair(page) == first
        for count in range(1, 41):
            one, other = shown_pair(page)
            # The first answer is wrong.
            press(page, "ny"[(one % 2 == other % 2) != (count == 1)], count)
        expect(page.locator("#map .note")).to_contain_text("40 answers")
        expect(page.locator("#advice")).to_contain_text("over 40 answers")
        expect(page.locator("#kinds")).not_to_contain_text("fitting")
        learned, plain = map(float, page.locator("#quality output").all_inner_texts())
        assert learned > plain
        press(page, "r", 40)
        expect(page.locator("#prompt")).to_contain_text("You said")
        doubted = shown_pair(page)
        press(page, "u", 40)
        page.reload()
        expect(page.locator("#kinds")).to_contain_text("1 unsure")
        press(page, "z", 40)
        assert shown_pair(page) == doubted
        expect(page.locator("#kinds")).to_contain_text("0 unsure")
    page.keyboard.press("y")
    expect(page.locator("#trouble")).to_contain_text("has stopped")
    assert sum(read_labels("answers.csv").counts.values()) == 40


def test_records_show_their_differences_as_text_on_a_narrow_window(page, tmp_path):
    tables = write_shops(tmp_path)
    pd.read_csv(tables[1]).assign(note=HOSTILE).to_csv(tables[1], index=False)
    page.set_viewport_size({"width": 360, "height": 640})
    with labelling(*tables) as address:
        page.goto(address)
        expect(page.locator("tr").nth(2)).to_contain_text(HOSTILE)
        assert page.locator("tr").nth(1).locator("mark").count() == 0
        assert page.locator("tr").nth(2).locator("mark").count() > 1
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        tab = page.context.new_page()
        tab.goto(address)
        assert shown_pair(tab) == shown_pair(page)
        press(page, "y", 1)
        press(tab, "y", 1)
    assert len(pd.read_csv("answers.csv")) == 1


def test_the_exported_map_pans_zooms_names_and_searches(page, tmp_path):
    rng, names = (
        np.random.default_rng(0),
        [f"</script>{HOSTILE}", *(f"rock {k}" for k in range(1, 900))],
    )
    points = np.vstack([[0, 0], [[-9, -9], [9, 9]], rng.normal(size=(897, 2)) + 4])
    images = [rng.random((8 + at % 5, 10, 3)) for at in range(900)]
    labels = PairLabels.from_pairs(900, names=names)
    MapDisplay(points, images=images, labels=labels, values=np.arange(900) % 3).to_html("map.html")
    page.goto((tmp_path / "map.html").as_uri())
    note, body, middle = page.locator(".note"), page.locator("body"), (640, 360)
    expect(note).to_contain_text("900 of 900 in view")
    expect(note).to_contain_text("zoom in for more")
    page.mouse.move(*middle)
    expect(page.locator(".tip")).to_contain_text(names[0])
    assert page.locator(".tip img").bounding_box()["width"] > 200
    n_before = int(body.get_attribute("data-pictures"))
    page.mouse.move(middle[0] + 135, middle[1] - 135)
    page.mouse.wheel(0, -700)
    page.wait_for_timeout(200)
    expect(body).not_to_have_attribute("data-in-view", "900")
    expect(body).to_have_attribute("data-pictures", re.compile(r"\d{3}"))
    assert n_before < 100
    page.mouse.move(1270, 300)
    page.mouse.down()
    page.mouse.move(0, 300)
    page.mouse.up()
    expect(note).to_contain_text(re.compile(r"^\d of 900"))
    page.get_by_role("searchbox").fill("ROCK 77")
    expect(note).to_contain_text("11 found")
    page.keyboard.press("Enter")
    expect(page.locator(".tip")).to_have_text("rock 77 (2)")


def test_a_map_without_answers_says_so(page, tmp_path):
    qqr("map", write_pictures(tmp_path / "pictures"))
    page.goto((tmp_path / "map.html").as_uri())
    expect(page.locator(".note")).to_contain_text("no answers yet")
    expect(page.locator("body")).to_have_attribute("data-pictures", "36")
