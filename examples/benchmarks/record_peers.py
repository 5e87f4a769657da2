"""Other ways to match records. Each takes a task, and returns each row's group."""

import logging
import warnings

import numpy as np


def by_dedupe(task, count, seed):
    """Answer dedupe's own questions. Every column that is mostly filled is a variable."""
    import dedupe

    warnings.simplefilter("ignore")
    np.random.seed(seed)  # noqa: NPY002, since dedupe has no seed of its own
    table, says_yes = task.stacked, task.oracle(seed)
    table = table.loc[:, (table != "").mean() > 0.3].map(lambda cell: cell.strip().lower())
    kinds = dedupe.variables.String, dedupe.variables.Text
    fields = [
        kinds[int(table[title].str.len().mean() > 80)](
            title, has_missing=(table[title] == "").any()
        )
        for title in table
    ]
    rows = {
        at: {"row": at, **{title: cell or None for title, cell in row.items()}}
        for at, row in enumerate(table.to_dict("records"))
    }
    n_first = len(task.tables[0])
    data = [dict([*rows.items()][part]) for part in (slice(n_first), slice(n_first, None))]
    data = data[: len(task.tables)]
    model = (dedupe.Dedupe if len(data) == 1 else dedupe.RecordLink)(fields, num_cores=0)
    model.prepare_training(*data)
    for _ in range(count):
        pair = model.uncertain_pairs()[0]
        kind = "match" if says_yes(pair[0]["row"], pair[1]["row"]) else "distinct"
        model.mark_pairs({"match": [], "distinct": [], kind: [pair]})
    model.train()
    groups = -1 - np.arange(len(rows))
    clusters = model.partition(*data) if len(data) == 1 else model.join(*data, 0.5)
    for number, (members, _) in enumerate(clusters):
        groups[[*members]] = number
    return groups


def by_splink(task, names, date, others):
    """Splink takes no answers. It is set up by hand, and gets the cut that scores best."""
    import splink.comparison_library as compare
    from splink import DuckDBAPI, Linker, SettingsCreator, block_on

    table = task.stacked.replace("", None).assign(unique_id=range(len(task.entities)))
    comparisons = [
        *map(compare.NameComparison, names),
        compare.DamerauLevenshteinAtThresholds(date, [1, 2]),
        *(compare.LevenshteinAtThresholds(title, [1, 3]) for title in others),
    ]
    settings = SettingsCreator(
        link_type="dedupe_only",
        comparisons=[one.configure(term_frequency_adjustments=True) for one in comparisons],
        blocking_rules_to_generate_predictions=[*map(block_on, [*names, date, *others])],
    )
    linker = Linker(table.astype(object), settings, DuckDBAPI())
    logging.getLogger("splink").setLevel(logging.ERROR)
    linker.training.estimate_probability_two_random_records_match([block_on(*names, date)], 0.3)
    linker.training.estimate_u_using_random_sampling(1e6, seed=0)
    for rule in (block_on(*names), block_on(date)):
        linker.training.estimate_parameters_using_expectation_maximisation(rule)
    links, found = linker.inference.predict(0.01), []
    for cut in (0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999):
        clusters = linker.clustering.cluster_pairwise_predictions_at_threshold(links, cut)
        found.append(clusters.as_pandas_dataframe().sort_values("unique_id").cluster_id.to_numpy())
    return max(found, key=task.score)
