"""What the header of a long table's column says that it holds."""

import re
from typing import Any

from .._labels.cells import is_blank, plain_text

_TWINS = "1 2,0 1,a b,x y,i j,u v,l r,r c,left right,first second,one other,one two,row col"
_TWINS += ",row column,from to,source target,src dst,src tgt,head tail,ltable rtable"
TWINS = {frozenset(pair.split()) for pair in _TWINS.split(",")}
LABEL_WORDS = frozenset(
    "label class sign match matches matched duplicate same similar dissimilar link relation "
    "relationship interaction vote verdict answer response result outcome judgement judgment "
    "level gold rating".split()
)
SCORE_WORDS = frozenset(
    "score similarity sim value synergy rating correlation relatedness affinity mean bliss loewe "
    "epsilon distance dist dissimilarity".split()
)
DISTANCE_WORDS = frozenset({"distance", "dist", "dissimilarity"})
# These head a statement about a score, not the score.
STATISTIC_WORDS = frozenset(
    "id p q pval pvalue qvalue padj fdr sd std stdev se sem err error var variance count "
    "confidence time timestamp".split()
)
QUERY_WORDS = frozenset("query qid topic question".split())
DOCUMENT_WORDS = frozenset("corpus doc docid docno document passage pid".split())
OBJECT_WORDS = frozenset("id name item object node drug word gene record source target".split())


def words_of(header: Any) -> list[str]:
    """Split at punctuation, digits and capitals: "drugA", "drug_a" and "Drug A" are alike."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", "" if is_blank(header) else str(header))
    return re.findall(r"[^\W\d_]+|\d+", plain_text(text))


def says(header: Any, words: frozenset[str]) -> bool:
    return any(word in words or word.removesuffix("s") in words for word in words_of(header))


def names_a_value(header: Any) -> bool:
    return says(header, LABEL_WORDS | SCORE_WORDS) and not says(header, STATISTIC_WORDS)


def is_weight(header: Any) -> bool:
    return words_of(header) in (["weight"], ["weights"])


def _difference(one: Any, other: Any) -> frozenset[str]:
    left, right = words_of(one), words_of(other)
    unlike = [pair for pair in zip(left, right, strict=False) if pair[0] != pair[1]]
    return frozenset(unlike[0] if len(unlike) == 1 and len(left) == len(right) else ())


def are_twins(one: Any, other: Any) -> bool:
    """Return whether the two head the two sides of a pair, as "drug 1" and "drug 2" do."""
    return _difference(one, other) in TWINS


def name_two_tables(one: Any, other: Any) -> bool:
    """Return whether the two surely head ids from different tables."""
    table = frozenset({"table", "ltable", "rtable", "tablea", "tableb"})
    return says(one, table) and says(other, table)


def name_queries_and_documents(one: Any, other: Any) -> bool:
    return says(one, QUERY_WORDS) and says(other, DOCUMENT_WORDS) and not says(other, QUERY_WORDS)


def name_two_sides(one: Any, other: Any) -> bool:
    return _difference(one, other) in ({"left", "right"}, {"l", "r"})


def same_sides(pair: list[Any], other: list[Any]) -> bool:
    """Return whether two pairs of headers name the same sides, in the same order."""
    sides = _difference(*pair)
    firsts = [sides & {*words_of(titles[0])} for titles in (pair, other)]
    return are_twins(*pair) and sides == _difference(*other) and firsts[0] == firsts[1]


def count_known(header: list[Any]) -> int:
    """Return how many of the cells are usual headers."""
    short = [cell for cell in header[:50] if 0 < len(words_of(cell)) <= 4]
    return sum(
        names_a_value(cell)
        or is_weight(cell)
        or says(cell, OBJECT_WORDS)
        or any(name_queries_and_documents(*two) for o in short for two in ((cell, o), (o, cell)))
        or any(are_twins(cell, other) for other in short)
        for cell in short
    )
