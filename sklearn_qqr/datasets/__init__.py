"""The paper's two experiments, and labels with a known truth."""

from ._generators import make_cylinder, make_planted
from ._studies import load_drug_labels, load_protein_labels

__all__ = ["load_drug_labels", "load_protein_labels", "make_cylinder", "make_planted"]
