"""The labels of the paper's Tables 1 and 2."""

from importlib.resources import as_file, files

from .._io.read import read_labels
from .._tables.pair_labels import PairLabels


def _load(file_name: str) -> PairLabels:
    with as_file(files("sklearn_qqr.datasets") / file_name) as path:
        return read_labels(path)


def load_drug_labels() -> PairLabels:
    """Load the interactions of 13 antifungal drugs.

    Low is synergistic (a combination index below 0.4584), moderate is additive, and high is
    antagonistic (above 1.9739). The names are the first three letters of Dyclonine,
    Fenpropimorph, Haloperidol, Pentamidine, Tacrolimus, Terbinafine, Latrunculin B, Benomyl,
    Staurosporine, Rapamycin, Tunicamycin, Calyculin A and Bromopyruvate.

    The data are from Cokol et al. (2011), as labelled in Table 2 of A. H. Al-Ibrahim, *The
    Statistical Analysis of Pairwise Experiments with Qualitative Responses*.

    Returns
    -------
    PairLabels
    """
    return _load("drug_labels.csv")


def load_protein_labels() -> PairLabels:
    """Load the pairing propensities of 13 amino acids, named by their one-letter codes.

    Low is an antimotif (a propensity below 0.8), and high is a motif (above 1.2).

    The data are from Jackups and Liang (2005), as labelled in Table 1 of A. H. Al-Ibrahim, *The
    Statistical Analysis of Pairwise Experiments with Qualitative Responses*.

    Returns
    -------
    PairLabels
    """
    return _load("protein_labels.csv")
