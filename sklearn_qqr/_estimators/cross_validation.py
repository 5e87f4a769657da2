"""Refusing the two calls that cross-validation would get wrong without a word.

scikit-learn hands a fold's rows to `fit` with no sign that they are a fold. Its own frame on the
call stack is the only evidence, so that is where this looks. If it finds none, it refuses nothing.
"""

import sys
from typing import Any

_INSTEAD = (
    "Pass the labels as y, which is split with X: search.fit(X, PairLabels.from_pairs(len(X), "
    "must_link=..., cannot_link=...))."
)


def _fold_that_passed(argument: Any) -> dict[str, Any] | None:
    frame: Any = sys._getframe()
    while argument is not None and (frame := frame.f_back):
        if frame.f_globals.get("__name__", "").startswith("sklearn.model_selection"):
            local = frame.f_locals
            passed = local.get("fit_params") if "train" in local else None
            if isinstance(passed, dict) and any(value is argument for value in passed.values()):
                return dict(local)
    return None


def _needs_labels(scorer: Any) -> bool:
    if hasattr(scorer, "_scorers"):
        return any(map(_needs_labels, scorer._scorers.values()))
    return "Passthrough" in type(scorer).__name__ or "retrieval_score" in repr(scorer)


def refuse_unsplit_labels(y: Any, pairs: Any, must_link: Any, cannot_link: Any) -> None:
    if _fold_that_passed(must_link) or _fold_that_passed(cannot_link):
        raise ValueError(
            "Cross-validation does not renumber must_link and cannot_link, so they would point at "
            f"the wrong rows. {_INSTEAD}"
        )
    fold = _fold_that_passed(pairs) if y is None else None
    if fold and _needs_labels(fold.get("scorer")) and not fold.get("score_params"):
        raise ValueError(
            f"Cross-validation gives pairs= to fit alone, so every score would be NaN. {_INSTEAD}"
        )
