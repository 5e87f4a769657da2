"""Take out, Join and Undo, as the page sends them."""

import io

import numpy as np
import pandas as pd
import pytest
from sample_records import worn_people

from sklearn_qqr._app.answers import NO, YES, AnswersFile
from sklearn_qqr._app.features import open_source
from sklearn_qqr._app.server import make_app
from sklearn_qqr._app.session import Session

HOST = "http://127.0.0.1:5"


class Page:
    def __init__(self, folder, tables):
        paths = [folder / f"{at}.csv" for at in range(len(tables))]
        for table, path in zip(tables, paths, strict=True):
            table.to_csv(path, index=False)
        source, X = open_source(paths)
        self.session = Session(source, X, AnswersFile(folder / "answers.csv", source))
        self.client = make_app(self.session, "key", 5).test_client()

    def get(self, path, **query):
        return self.client.get(f"/key/{path}", HOST, query_string=query)

    def post(self, path, sent):
        reply = self.client.post(f"/key/{path}", HOST, json=sent)
        assert reply.status_code == 200, reply.text
        return reply.json

    def fit(self):
        for step in self.session.job.steps:
            step(self.session.file.read())
        return self.get("status").json

    def answer(self, person, count):
        for _ in range(count // 10):
            job, file = self.session.job, self.session.file
            pairs = [*job.upcoming(file.read())][:10]
            file.put_all({pair: YES if np.equal(*person[[*pair]]) else NO for pair in pairs})
            self.fit()

    def numbers(self):
        """Return each group's number in the download, by its members."""
        groups = pd.read_csv(io.BytesIO(self.get("download/records.csv").data)).group
        return {frozenset(rows.tolist()): at for at, rows in groups.groupby(groups).indices.items()}


def within_reach(members, n_first):
    """With two tables, records of just one are no group."""
    if n_first is None or min(members) < n_first <= max(members):
        return {frozenset(members)}
    return {frozenset([row]) for row in members}


@pytest.mark.parametrize("seed", range(4))
def test_any_sequence_of_corrections_does_what_it_names_and_nothing_else(tmp_path, seed):
    rng, (table, person) = np.random.default_rng(seed), worn_people(16, seed)
    table.iloc[1::16] = table.iloc[::16].to_numpy()  # some exact copies
    is_second = (np.arange(len(table)) % 2 == 1) & (seed % 2 == 1)
    page = Page(tmp_path, [own for own in (table[~is_second], table[is_second]) if len(own)])
    page.answer(np.append(person[~is_second], person[is_second]), 10)
    n_first, history, now = page.session.source.n_first, [], page.numbers()
    for _ in range(30):
        groups, before = sorted(now, key=min), now
        one, other = (groups[at] for at in rng.choice(len(groups), 2, replace=False))
        rows, action = [int(rng.choice(sorted(own))) for own in (one, other)], rng.integers(5)
        if action == 0 and history:
            step, earlier = history.pop()
            reply, expected = page.post("restore", {"step": step}), {*earlier}
        elif action < 3 and len(one) > 1:
            reply = page.post("regroup", rows[:1])
            rest = within_reach(one - {rows[0]}, n_first)
            expected = {*now} - {one} | rest | {frozenset(rows[:1])}
        elif len(within_reach(one | other, n_first)) == 1:
            reply, expected = page.post("regroup", rows), {*now} - {one, other} | {one | other}
        else:
            continue
        if "step" in reply:
            history.append((reply["step"], before))
        now = page.numbers()
        assert {*now} == expected
        assert "No other group changed" in reply["said"]
        assert all(now[group] == before[group] for group in now.keys() & before.keys())
    for step, earlier in reversed(history):
        page.post("restore", {"step": step})
        assert page.numbers() == earlier
    assert not page.session.file.corrections()


def test_more_groups_skips_none_after_corrections(tmp_path):
    page = Page(tmp_path, [worn_people(60)[0]])
    found = page.get("groups").json
    seen = {row for group in found["groups"] for row in group["rows"]}
    for one, other in zip(found["groups"][:10], found["groups"][10:], strict=True):
        page.post("regroup", [one["rows"][0], other["rows"][0]])
    while found["rest"]:
        found = page.get("groups", **found["rest"]).json
        seen |= {row for group in found["groups"] for row in group["rows"]}
    assert seen >= {row for group in page.numbers() if len(group) > 1 for row in group}


def test_the_page_says_what_a_join_overrules_and_corrections_leave_the_verdict(tmp_path):
    table, person = worn_people(40)
    page = Page(tmp_path, [table])
    page.answer(person, 20)
    settling = page.fit()["settling"]
    denied = next(pair for pair, said in page.session.file.read().items() if said == NO)
    reply = page.post("regroup", denied)
    assert "It overrules" in reply["said"]
    assert page.fit()["settling"] == settling
    later = max(page.numbers(), key=lambda group: denied[0] in group)
    later = next(
        [one, other]
        for one in later
        for other in later
        if one < other and (one, other) not in page.session.file.corrections()
        if (one, other) not in page.session.file.read()
    )
    page.post("answer", {"pair": later, "label": NO})
    titles = " and ".join(map(page.session.source.title, later))
    assert f"Your no for {titles} is overruled by a Join" in page.fit()["overruling"]
