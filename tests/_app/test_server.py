"""Whom the server admits, and what it lets them reach."""

import http.client
import shlex
import signal
import subprocess
import sys
from functools import partial
from itertools import pairwise
from pathlib import Path
from queue import SimpleQueue
from urllib.parse import urlparse, urlsplit
from urllib.request import url2pathname

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sample_records import people
from sample_sources import labelling, qqr, write_pictures, write_shops
from scipy.linalg import orthogonal_procrustes

from sklearn_qqr import QQREmbedding
from sklearn_qqr._app.answers import AnswersFile
from sklearn_qqr._app.console import as_typed
from sklearn_qqr._app.features import open_source
from sklearn_qqr._app.jobs import PictureJob
from sklearn_qqr._app.mapping import map_labels, short_tags
from sklearn_qqr._app.server import browser_at, make_app, make_server
from sklearn_qqr._app.session import Session
from sklearn_qqr._app.settling import Rule, Settling, change_of_groups

HOST, ANSWER = "http://127.0.0.1:5", {"pair": [0, 1], "label": "high"}


def session_of(tmp_path, *paths):
    source, X = open_source([*paths])
    return Session(source, X, AnswersFile(tmp_path / "answers.csv", source))


@pytest.fixture
def call(tmp_path):
    client = make_app(
        session_of(tmp_path, write_pictures(tmp_path / "in", 6)), "key", 5
    ).test_client()

    def send(path, base_url=HOST, **options):
        return client.open(path, base_url, method="POST" if "json" in options else "GET", **options)

    return send


@pytest.mark.parametrize(
    ("path", "options", "status"),
    [
        ("/key/answer", {"json": ANSWER, "headers": {"Origin": HOST}}, 200),
        ("/answer", {"json": ANSWER}, 403),
        ("/kéy/answer", {"json": ANSWER}, 403),
        ("/key/answer", {"json": ANSWER, "headers": {"Origin": "http://127.0.0.1:6"}}, 403),
        ("/key/answer", {"json": ANSWER, "base_url": "http://example.org:5"}, 403),
        ("/key/answer", {"json": ANSWER | {"more": "x" * 5000}}, 413),
        ("/key/answer", {"json": ANSWER | {"label": "=1"}}, 400),
        ("/key/answer", {"json": ANSWER | {"pair": [0, 6]}}, 400),
        ("/key/answer", {"json": ANSWER | {"pair": [1, 1]}}, 400),
        ("/key/answer", {"json": [1]}, 400),
    ],
)
def test_only_a_proper_answer_is_written(call, tmp_path, path, options, status):
    assert call(path, **options).status_code == status
    assert (tmp_path / "answers.csv").exists() == (status == 200)


def test_only_the_sources_pictures_are_served(call, tmp_path):
    write_pictures(tmp_path / "private", 1)
    assert call("/key/picture/large/5").data.startswith(b"\xff\xd8")
    (tmp_path / "in/00.png").unlink()
    (tmp_path / "in/00.png").symlink_to(tmp_path / "private/00.png")
    for path in ("picture/large/6", "picture/large/0", "../private/00.png", "server.py"):
        assert call(f"/key/{path}").status_code == 404
    assert call("/picture/large/5").status_code == 403


def test_an_answer_that_cannot_be_saved_is_refused(call, tmp_path):
    (tmp_path / "answers.csv").write_text("something,else\n1,2\n")
    reply = call("/key/answer", json=ANSWER)
    assert reply.status_code == 409
    assert "first,second,label" in reply.json["error"]
    assert (tmp_path / "answers.csv").read_text() == "something,else\n1,2\n"


def test_it_listens_on_loopback_with_a_fresh_token(tmp_path):
    session, found = session_of(tmp_path, *write_shops(tmp_path)), []
    for _ in range(2):
        server, address = make_server(session, 0)
        assert server.socket.getsockname()[0] == "127.0.0.1"
        found.append(urlsplit(address).path)
        server.close()
    assert found[0] != found[1]
    assert len(found[0]) > 30


@pytest.mark.slow
def test_two_servers_share_one_file(tmp_path):
    tables = write_shops(tmp_path)
    with labelling(*tables) as one, labelling(*tables) as other:
        links = [
            (http.client.HTTPConnection(a.netloc), a.path) for a in map(urlsplit, (one, other))
        ]
        for at in range(10):
            for (link, path), partner in zip(links, (80, 81), strict=True):
                body = f'{{"pair": [{at}, {partner}], "label": "unknown"}}'
                link.request("POST", f"{path}answer", body, {"Content-Type": "application/json"})
            assert [link.getresponse().read() for link, _ in links]
        for link, _ in links:
            link.close()
    assert len(session_of(tmp_path, *tables).file.read()) == 20


def test_the_first_questions_find_both_answers_where_matches_are_rare(tmp_path):
    first, second = write_shops(tmp_path, 400)
    lines = first.read_text().splitlines() + second.read_text().splitlines()[1:7]
    first.write_text("\n".join(lines).replace("new", "old", 3))
    session = session_of(tmp_path, first)
    for _ in range(12):
        one, other = pair = session.next()["question"]["pair"]
        session.file.put(pair, "high" if one % 400 == other % 400 else "low")
    assert min(session.status()["counts"][label] for label in ("high", "low")) >= 1


def test_ctrl_c_says_what_is_saved_and_what_to_run(tmp_path):
    write_shops(tmp_path)
    (tmp_path / "my answers.csv").write_text("first,second,label\n1,1,yes\n")
    given = ["a.csv", "b.csv", "--answers=my answers.csv"]
    command = [sys.executable, "-m", "sklearn_qqr", "label", *given, "--no-browser"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        next(line for line in child.stdout if "Ctrl+C" in line)
        child.send_signal(signal.SIGINT)
        said = child.stdout.read()
    assert child.returncode == 0
    assert "1 answer is saved" in said
    assert shlex.join(["qqr", "match", *given]) in said


def picture_job(folder):
    source, X = open_source([folder])
    return PictureJob(source, X, AnswersFile(Path("answers.csv"), source))


@pytest.mark.slow
def test_a_map_holds_still_over_sixty_answers_and_a_restart(tmp_path):
    job, answers, shown = picture_job(folder := write_pictures(tmp_path / "in")), {}, []
    for _ in range(60):
        one, other = pair = next(job.upcoming(answers))
        answers = answers | {pair: "high" if one % 2 == other % 2 else "low"}
        job.steps[0](answers)
        shown.append(np.array(job.map["points"]) - np.mean(job.map["points"], axis=0))
    for before, after in pairwise(shown):
        assert_allclose(orthogonal_procrustes(after, before)[0], np.eye(2), atol=1e-3)
    moves = np.median(np.linalg.norm(np.diff(shown[30:], axis=0), axis=2), axis=1)
    assert np.median(moves) < 0.2 * np.sqrt(np.square(shown[-1]).sum(axis=1).mean())
    downloaded = np.loadtxt(
        job.file("map.csv", answers).splitlines()[1:], delimiter=",", usecols=(1, 2)
    )
    assert_allclose(downloaded, job.map["points"], atol=1e-6)

    (restarted := picture_job(folder)).steps[0](answers)
    assert_array_equal(restarted.map["points"], job.map["points"])
    (edited := picture_job(folder)).steps[0](dict([*answers.items()][1:]))
    points = np.array(edited.map["points"])
    assert_allclose(
        orthogonal_procrustes(points - points.mean(axis=0), shown[-1])[0], np.eye(2), atol=1e-3
    )


def test_long_names_keep_the_place_where_they_differ():
    names = [
        f"Chicago Public Schools Early Center {end}" for end in ("North", "South Annex", "South")
    ]
    tags = short_tags([*names, "Short", "A long name that is like no other here"])
    assert len({*tags}) == 5
    assert max(map(len, tags)) <= 25
    assert [tags[0][-5:], tags[1][-5:], tags[3], tags[4][:11]] == [
        "North",
        "Annex",
        "Short",
        "A long name",
    ]


def test_a_map_is_drawn_beside_another_sources_answers(tmp_path, capsys):
    Path("answers.csv").write_text("first,second,label\na.png,b.png,high\n")
    qqr("map", write_shops(tmp_path)[0], "-o", "map.csv")
    assert "about another source" in capsys.readouterr().out
    assert len(Path("map.csv").read_text().splitlines()) == 81


def test_a_round_of_the_map_is_one_fit(tmp_path, monkeypatch):
    job, fits, fit = picture_job(write_pictures(tmp_path / "in")), [], QQREmbedding.fit
    answers = {(at, at + 1 + at % 2): ("low", "high")[at % 2] for at in range(31)}
    for step in job.steps:
        step(dict([*answers.items()][:30]))
    monkeypatch.setattr(QQREmbedding, "fit", lambda *given: fits.append(given) or fit(*given))
    for step in job.steps:
        step(answers)
    assert job.file("map.csv", answers).count(b"\n") == 37
    assert len(fits) == 1


def test_the_result_settles_once_the_later_answers_change_it_no_more():
    def groups(answers):
        return np.arange(40) // (2 if len(answers) < 30 else 4)

    settling = Settling(groups, partial(change_of_groups, sides=np.zeros(40, bool)), Rule(20, 0.02))
    found = {}
    for count in (10, 50, 60):
        answers = {(0, at): "low" for at in range(count)}
        settling.update(answers, groups(answers))
        found[count] = settling.report["settled"]
    assert found == {10: False, 50: False, 60: True}
    assert settling.report["changes"][1] == (50, 1 - 2 * 20 / (20 + 60))


def test_unsure_answers_settle_nothing():
    settling = Settling(len, lambda *_: 0.0, Rule(20, 0.02))
    settling.update({(0, at): "unknown" for at in range(100)}, 0)
    assert settling.report == {"changes": [], "limit": 0.02, "settled": False}


def test_a_legend_of_numbers_has_ranges_that_do_not_overlap(tmp_path):
    prices = [f"{2_213_100 + 7 * (at // 3)}" for at in range(60)]
    rows = [
        f"Early Learning Centres,{price},{n}"
        for price, n in zip(prices, people(40)[0]["last"], strict=True)
    ]
    (tmp_path / "t.csv").write_text("\n".join(["source,price,owner", *rows]))
    source = open_source([tmp_path / "t.csv"])[0]
    labels = map_labels(source, "price")
    names = [f"{prices[at]} to {prices[at + 11]}" for at in range(0, 60, 12)]
    assert [name for name, _ in labels["legend"]] == names
    assert labels["colours"] == [colour for _, colour in labels["legend"] for _ in range(12)]
    assert labels["tags"] == [row.split(",")[2] for row in rows]
    assert map_labels(source, text="PRICE")["tags"] == prices
    with pytest.raises(ValueError, match="--text cost names no column"):
        map_labels(source, text="cost")


def test_the_browser_gets_no_secret_but_a_private_file_that_leads_to_the_page(monkeypatch):
    opened, address = SimpleQueue(), "http://127.0.0.1:5/secret/"
    monkeypatch.setattr("webbrowser.open", opened.put)
    with browser_at(address):
        argument = opened.get(timeout=10)
        entrance = Path(url2pathname(urlparse(argument).path))
        assert "secret" not in argument
        assert f"url={address}" in entrance.read_text()
        assert sys.platform == "win32" or not entrance.parent.stat().st_mode & 0o077
    assert not entrance.exists()


def test_a_command_is_quoted_for_its_shell(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert (
        as_typed([r"C:\data\a.csv", "--answers=R&D 1.csv"])
        == r'C:\data\a.csv "--answers=R&D 1.csv"'
    )
