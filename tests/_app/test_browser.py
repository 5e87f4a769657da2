"""The labelling page and the exported map, in a real browser."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from playwright.sync_api import expect
from sample_records import pair_f1, people
from sample_sources import HOSTILE, chromium, labelling, qqr, write_pictures, write_shops

from sklearn_qqr import PairLabels, read_labels
from sklearn_qqr._app.answers import AnswersFile
from sklearn_qqr._app.features import open_source
from sklearn_qqr._app.mapper import Mapper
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
    local = ("http://127.0.0.1:", "file:", "data:", "blob:")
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


@pytest.mark.slow
def test_pictures_are_labelled_by_keyboard_and_a_kill_loses_nothing(page, tmp_path):
    folder = write_pictures(tmp_path / "pictures")
    (folder / "00.png").rename(folder / f"00{HOSTILE}.png")
    with labelling(folder) as address:
        page.goto(address)
        first = shown_pair(page)
        press(page, "u", 1)
        press(page, "z", 0)
        assert shown_pair(page) == first
        page.locator("#map canvas").press("+")
        for count in range(1, 41):
            one, other = shown_pair(page)
            # The first answer is wrong.
            press(page, "ny"[(one % 2 == other % 2) != (count == 1)], count)
        expect(page.locator("#map .note")).to_contain_text("40 answers")
        expect(page.locator("#advice")).to_contain_text("over 40 answers")
        expect(page.locator("#kinds")).not_to_contain_text("fitting")
        expect(page.locator("#map")).to_have_attribute("data-zoom", "1.5")
        learned, plain = map(float, page.locator("#quality output").all_inner_texts())
        # The questions depend on when the fits end, so the figures are worked out from the file.
        source, X = open_source([folder])
        fit = (
            Mapper(source, X, path := Path("answers.csv"))
            .draw(AnswersFile(path, source).read())
            .fit
        )
        truths = [fit.validation_scores_[kind] for kind in ("learned", "plain")]
        assert [learned, plain] == pytest.approx(truths, abs=0.006)
        expect(page.locator("#verdict")).to_have_text(re.compile(r"result by \d+\s%\.$"))
        press(page, "r", 40)
        expect(page.locator("#prompt")).to_contain_text("You said")
        doubted = shown_pair(page)
        press(page, "u", 40)
        page.reload()
        expect(page.locator("#kinds")).to_contain_text("1 unsure")
        press(page, "z", 40)
        assert shown_pair(page) == doubted
        expect(page.locator("#kinds")).to_contain_text("0 unsure")
        page.keyboard.press("f")
        expect(page.locator("#result #map")).to_be_visible()
        expect(page.locator("#map")).to_have_attribute("data-zoom", "1")
        expect(page.locator("#map")).not_to_have_class(re.compile("stale"))
        expect(page.locator("#map .note")).to_contain_text("40 answers. 36 of 36 in view")
        qqr("map", folder, "-o", "map.csv")
        assert_allclose(page.evaluate("map.points"), pd.read_csv("map.csv")[["x", "y"]], atol=1e-6)
        assert downloaded(page, "map.csv") == Path("map.csv").read_bytes()
        press(page, "f", 40)
    page.keyboard.press("y")
    expect(page.locator("#trouble")).to_contain_text("has stopped")
    assert sum(read_labels("answers.csv").counts.values()) == 40


def test_records_show_their_differences_as_text_on_a_narrow_window(page, tmp_path):
    tables = write_shops(tmp_path)
    pd.read_csv(tables[1]).assign(note=HOSTILE).to_csv(tables[1], index=False)
    page.set_viewport_size({"width": 360, "height": 640})
    with labelling(*tables, "--question", HOSTILE) as address:
        page.goto(address)
        expect(page.locator("#prompt")).to_have_text(HOSTILE)
        expect(page.locator("tr").nth(1)).to_contain_text("title")
        expect(page.locator("tr").nth(2)).to_contain_text(HOSTILE)
        assert page.locator("tr").nth(2).locator("mark").count() > 1
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        tab = page.context.new_page()
        tab.goto(address)
        assert shown_pair(tab) == shown_pair(page)
        press(page, "y", 1)
        tab.keyboard.press("n")
        expect(tab.locator("#trouble")).to_contain_text("Another tab or program answered yes")
        expect(tab.locator("#undo")).to_be_disabled()
        assert pd.read_csv("answers.csv").label.tolist() == ["high"]
        press(tab, "n", 1)
        page.keyboard.press("z")
        expect(page.locator("#trouble")).to_contain_text("answered no")
    assert pd.read_csv("answers.csv").label.tolist() == ["low"]


def downloaded(page, name):
    with page.expect_download() as found:
        page.get_by_role("button", name=name).click()
    return Path(found.value.path()).read_bytes()


@pytest.mark.slow
def test_records_go_from_the_first_question_to_the_finished_files(page):
    table, person = people(120)
    table = table.assign(**{f"note {k}": f"{HOSTILE} {k}" for k in range(46)})
    table.to_csv("t.csv", index=False)
    with labelling("t.csv") as address:
        page.goto(address)
        first = shown_pair(page)
        # Neither a double click nor a held key answers the pair that comes next.
        page.locator("#unsure").dblclick(delay=150)
        expect(page.locator("#count")).to_have_text("1 answer")
        assert page.evaluate("scrollY") == 0
        for _ in range(4):
            page.keyboard.down("Enter")
            page.wait_for_timeout(150)
        page.keyboard.up("Enter")
        assert len(pd.read_csv("answers.csv")) == 2
        expect(page.locator("#verdict")).not_to_contain_text("has settled")
        buttons = page.locator("nav").bounding_box()
        for count in range(3, 53):
            assert page.locator("nav").bounding_box() == buttons
            press(page, "ny"[len({*person[[*shown_pair(page)]]}) == 1], count)
        expect(page.locator("#verdict")).to_contain_text("has settled")
        page.set_viewport_size({"width": 360, "height": 600})
        expect(page.locator("#done")).to_be_in_viewport(ratio=1)
        page.set_viewport_size({"width": 1280, "height": 720})
        page.locator("summary").click()
        page.locator("#find-answer").fill(f"unsure {table['street'][first[0]]}")
        expect(page.locator("#answers button").last).to_contain_text("unsure")
        page.locator("#answers button").last.click()
        expect(page.locator("#prompt")).to_contain_text("You said unsure")
        assert shown_pair(page) == first
        page.route("**/answer", lambda route: route.abort(), times=1)
        page.keyboard.press("z")
        expect(page.locator("#trouble")).to_be_visible()
        assert len(page.evaluate("past")) == 52
        page.locator("#find-answer").fill(table["street"][first[0]])
        page.locator("#find-answer").blur()
        press(page, "ny"[len({*person[[*first]]}) == 1], 52)
        expect(page.locator("#answers button").first).not_to_contain_text("unsure")
        page.locator("#finish").click()

        def groups():
            return pd.read_csv(io.BytesIO(downloaded(page, "records.csv"))).group

        def search(row):
            page.locator("#find-group").fill(f"t.csv, row {row + 1} ")
            expect(page.locator(".group")).to_have_count(1)
            expect(
                page.locator(".group th").filter(has_text=f"row {row + 1}").first
            ).to_be_visible()

        assert pair_f1(groups(), person) > 0.95
        page.set_viewport_size({"width": 390, "height": 700})
        page.locator("#find-group").fill("")
        later = page.locator(".group").nth(12)
        expect(later.locator(".why")).to_contain_text(re.compile(r"street [+−]\d"))
        later.scroll_into_view_if_needed()
        place, whole = later.bounding_box(), later.inner_text()
        later.get_by_role("button", name="Take out").first.click()
        expect(page.locator("#stage")).to_contain_text("taken out")
        for control in ("#stage", "#back"):
            expect(page.locator(control)).to_be_in_viewport()
        assert later.bounding_box()["y"] == pytest.approx(place["y"], abs=2)
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        page.keyboard.press("z")
        expect(later).to_have_text(whole, use_inner_text=True)
        page.locator("#find-group").fill(f"{table['last'][150]} {table['first'][150]}")
        expect(page.locator(".group")).to_have_count(1)
        search(150)
        page.get_by_role("button", name="Take out").first.click()
        expect(page.locator(".group")).to_have_count(2)
        for _ in range(2):
            search(160)
            if page.locator("#joining").is_visible():
                page.locator("#cancel").click()
            page.get_by_role("button", name="Join with …").click()
        search(150)
        expect(page.locator("#joining")).to_contain_text("row 161")
        page.get_by_role("button", name="Join with this").click()
        expect(page.locator("#stage")).to_contain_text("joined")
        found = groups()
        assert found[150] == found[160] == found[person[160]] != found[person[150]]
        page.locator("#back").click()
        expect(page.locator("#asking")).to_be_visible()
        page.keyboard.press("z")
        expect(page.locator("#notice")).to_contain_text(re.compile("Undone: .* joined with"))
        page.route("**/status", lambda route: route.abort(), times=1)
        expect(page.locator("#trouble")).to_be_visible()
        expect(page.locator("#trouble")).to_be_hidden()
        page.locator("#finish").click()
        matches = downloaded(page, "matches.csv")
    qqr("match", "t.csv")
    assert matches == Path("matches.csv").read_bytes()


def middle_of_the_map(page):
    box = page.locator("canvas").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def lasso_the_right_half(page):
    across, top = middle_of_the_map(page)[0], page.locator("canvas").bounding_box()["y"]
    page.mouse.move(across, top + 1)
    page.mouse.down()
    for corner in [(across, 719), (1279, 719), (1279, top + 1)]:
        page.mouse.move(*corner)
    page.mouse.up()


def test_a_lasso_moves_no_picture_and_nothing_covers_them(page, tmp_path):
    rng, kinds = np.random.default_rng(0), [f"holidays/2019/a long way from home/{k}" for k in "ab"]
    images, values = rng.random((400, 6, 6, 3)), np.resize(kinds, 400)
    MapDisplay(rng.normal(size=(400, 2)), images=images, values=values).to_html("map.html")
    # Where each picture was last drawn, and the colours of the frames.
    page.add_init_script("""
        const pen = CanvasRenderingContext2D.prototype, {drawImage, strokeRect, scale} = pen;
        pen.scale = function (...given) { [window.places, window.frameColours] = [{}, new Set()]; scale.apply(this, given); };
        pen.drawImage = function (image, ...box) { places[image.src] = box; drawImage.call(this, image, ...box); };
        pen.strokeRect = function (...box) { frameColours.add(this.strokeStyle); strokeRect.apply(this, box); };
    """)  # noqa: E501
    page.goto((tmp_path / "map.html").as_uri())
    expect(page.locator("body")).to_have_attribute("data-pictures", re.compile(r"\d{3}"))
    page.wait_for_timeout(500)
    before = page.evaluate("[places, [...frameColours].sort()]")
    page.get_by_role("button", name="Lasso").click()
    lasso_the_right_half(page)
    expect(page.locator(".note")).to_contain_text("found")
    assert page.evaluate("[places, [...frameColours].sort()]") == before
    page.keyboard.press("Escape")
    expect(page.locator(".note")).not_to_contain_text("found")
    tools, canvas, foot = (
        page.locator(one).bounding_box() for one in (".tools", "canvas", ".foot")
    )
    assert tools["y"] + tools["height"] <= canvas["y"] <= foot["y"] - canvas["height"]
    entry = page.get_by_role("button", name=kinds[1])
    assert entry.evaluate("own => own.scrollWidth <= own.clientWidth")


def test_a_map_of_records_has_texts_a_legend_a_lasso_and_a_pinch(page, tmp_path):
    table = people(60)[0].assign(first=lambda own: "=" + own["first"])
    table.assign(kind=np.resize([HOSTILE, "b", "b"], 90)).to_csv("t.csv", index=False)
    qqr("map", "t.csv", "--color", "kind")
    page.goto((tmp_path / "map.html").as_uri())
    expect(page.locator("body")).to_have_attribute("data-texts", re.compile(r"\d\d"))
    page.get_by_role("button", name=HOSTILE).click()
    expect(page.locator(".note")).to_contain_text("30 found")
    page.get_by_role("button", name="Lasso").click()
    lasso_the_right_half(page)
    saved = pd.read_csv(io.BytesIO(downloaded(page, "as CSV")))
    qqr("map", "t.csv", "-o", "map.csv")
    places = pd.read_csv("map.csv")
    assert [*saved.name] == [*places.name[places.x > (places.x.min() + places.x.max()) / 2]]
    assert saved.text.str.startswith("'=").all()
    device = page.context.new_cdp_session(page)
    for kind, reach in [("touchStart", 50), ("touchMove", 150)]:
        fingers = [{"x": 640 + side * reach, "y": 300, "id": 1 + side} for side in (-1, 1)]
        device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    expect(page.locator("body")).to_have_attribute("data-zoom", re.compile(r"^(3|2\.9)"))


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
    note, body, middle = page.locator(".note"), page.locator("body"), middle_of_the_map(page)
    expect(note).to_contain_text("900 of 900 in view")
    expect(note).to_contain_text("zoom in for more")
    page.mouse.move(*middle)
    expect(page.locator(".tip")).to_contain_text(names[0])
    assert page.locator(".tip img").bounding_box()["width"] > 200
    n_before = int(body.get_attribute("data-pictures"))
    page.mouse.move(middle[0] + 120, middle[1] - 120)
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
