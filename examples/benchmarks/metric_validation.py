"""`validation_scores_` from 200 random pairs, beside the score on rows that the fit never saw."""

import argparse
import warnings

import numpy as np
from benchmark_data import add_data_options, load_classification_sets, print_means, scaled_split

from sklearn_qqr import PairLabels, QQREmbedding

N_PAIRS = 200


def scores(data, seed):
    X_train, X_test, y_train, y_test = scaled_split(*data, seed)
    every_pair = np.transpose(np.triu_indices(len(y_train), 1))
    pairs = np.random.default_rng(seed).choice(every_pair, N_PAIRS, replace=False)
    labels = PairLabels.from_edges(pairs, np.equal(*y_train[pairs.T]), n_objects=len(y_train))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        qqr = QQREmbedding(random_state=seed).fit(X_train, labels)
    reported, true = qqr.validation_scores_["learned"], qqr.score(X_test[:500], y_test[:500])
    return reported, true, reported - true


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_options(parser)
    sets = load_classification_sets(parser.parse_args().tabular)
    print_means("AUC", ["data", "reported", "new rows", "too high by"], scores, sets, range(5))
