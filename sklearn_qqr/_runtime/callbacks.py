"""Progress through `sklearn.callback`, where scikit-learn has it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

try:
    from sklearn.callback import CallbackSupportMixin, with_callbacks
except ImportError:

    class CallbackSupportMixin:  # type: ignore[no-redef]
        pass

    def with_callbacks(method: Any) -> Any:
        return method


__all__ = ["CallbackSupportMixin", "progress_of", "with_callbacks"]


@contextmanager
def progress_of(estimator: Any, X: Any, y: Any) -> Iterator[Callable[[], None] | None]:
    """Yield a function that reports one more step of the fit to the estimator's callbacks.

    They can score the estimator only at the end, since a step leaves no usable model.
    """
    if not hasattr(estimator, "set_callbacks"):
        yield None
        return
    whole = estimator._init_callback_context(max_subtasks=None)

    def step() -> None:
        task = whole.subcontext("iteration")
        task.call_on_fit_task_begin(estimator=estimator)
        task.call_on_fit_task_end(estimator=estimator)

    whole.call_on_fit_task_begin(estimator=estimator)
    yield step
    whole.call_on_fit_task_end(estimator=estimator, X=X, y=y, reconstruction_attributes={})
