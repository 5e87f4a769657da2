"""Whole tables of records with their true groups, and the measure of the groups that are found."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Task:
    """One table or two, and the true group of each row, the first table's rows first."""

    tables: list
    entities: np.ndarray

    @classmethod
    def load(cls, folder):
        paths = sorted(Path(folder).glob("[ab].csv"))
        tables = [pd.read_csv(path, dtype=str, keep_default_na=False) for path in paths]
        return cls(tables, pd.read_csv(Path(folder, "entities.csv")).entity.to_numpy())

    @property
    def sides(self):
        if len(self.tables) == 1:
            return None
        return np.repeat([False, True], [len(table) for table in self.tables])

    @property
    def stacked(self):
        return pd.concat(self.tables, ignore_index=True)

    def save(self, folder):
        paths = [Path(folder, name) for name in ("a.csv", "b.csv")[: len(self.tables)]]
        for table, path in zip(self.tables, paths, strict=True):
            table.to_csv(path, index=False)
        return paths

    def oracle(self, seed, wrong=0.0):
        """Return a stand-in for the person, who errs on a share of the pairs."""
        rng = np.random.default_rng(seed)
        return lambda i, j: bool((self.entities[i] == self.entities[j]) != (rng.random() < wrong))

    def _count_pairs(self, *keys):
        groups = np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()
        sizes = np.bincount(groups)
        if self.sides is None:
            return (sizes * (sizes - 1) // 2).sum()
        second = np.bincount(groups, self.sides)
        return second @ (sizes - second)

    def score(self, groups):
        """Return F1, precision and recall of the pairs in a group: with two tables, across them."""
        right = self._count_pairs(groups, self.entities)
        found, true = self._count_pairs(groups), self._count_pairs(self.entities)
        return 2 * right / (found + true), right / found if found else 1.0, right / true

    def groups_in(self, path):
        """Return each row's group from the file that `qqr match` wrote."""
        found = pd.read_csv(path).dropna(subset="group")
        groups, offset = -1 - np.arange(len(self.entities)), len(self.entities)
        offset -= len(self.tables[-1])
        groups[found["first"] - 1] = groups[found["second"] - 1 + offset] = found.group
        return groups

    def keeping(self, rows):
        parts = np.split(rows, [len(self.tables[0])])
        tables = [t[own].reset_index(drop=True) for t, own in zip(self.tables, parts, strict=False)]
        return Task(tables, self.entities[rows])


def load_tasks(folder):
    return {path.name: Task.load(path) for path in sorted(Path(folder).iterdir())}


def harder_tasks(tasks):
    """Return the same records with fewer partners, fewer columns, or cells out of place."""
    rng = np.random.default_rng(0)

    def thinned(task, share):
        return task.keeping(rng.random(len(task.entities)) < share)

    def columns(task, *titles):
        return replace(task, tables=[table[[*titles]] for table in task.tables])

    def jumbled(table):
        table = table.copy()
        for title in table.columns[1:]:
            moved = rng.random(len(table)) < 0.5
            table.loc[moved, table.columns[0]] += " " + table.loc[moved, title]
            table.loc[moved, title] = ""
        return table

    shops, papers, sites, people = (tasks[n] for n in ("abt-buy", "dblp-acm", "sites", "people"))
    is_first = ~pd.Series(sites.entities).duplicated().to_numpy()
    once_and_again = [sites.stacked[is_first], sites.stacked[~is_first].add_suffix(" 2")]
    return {
        "abt-buy, half the rows": thinned(shops, 0.5),
        "abt-buy, one table": Task([shops.stacked], shops.entities),
        "dblp-acm, jumbled": replace(papers, tables=[*map(jumbled, papers.tables)]),
        "sites, few duplicates": sites.keeping(is_first | (rng.random(len(is_first)) < 0.03)),
        "sites, one to many": Task(
            once_and_again, np.append(sites.entities[is_first], sites.entities[~is_first])
        ),
        "people, three columns": columns(people, "first_name", "surname", "dob"),
    }


def crowd(task, n_records, seed=0):
    """Return made-up people, about ten records each. Cells come from Febrl's, with new slips."""
    rng, table = np.random.default_rng(seed), task.stacked
    titles = ["given_name", "surname", "suburb", "postcode", "state", "date_of_birth"]
    entities = rng.integers(n_records // 10, size=n_records)

    def slipped(cell):
        at, luck = rng.integers(len(cell) + 1), rng.random()
        if luck < 0.25:
            return cell[:at] + rng.choice([*cell, ""]) + cell[at + 1 :]
        return cell if luck < 0.85 else ""

    cells = {t: rng.choice(table[t].to_numpy(), n_records // 10)[entities] for t in titles}
    return Task([pd.DataFrame({t: [*map(slipped, own)] for t, own in cells.items()})], entities)
