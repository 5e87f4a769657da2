"""Progress through `sklearn.callback`, where scikit-learn has it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

try:
    from sklearn.callback import CallbackSupportMixin, with_callbacks
except ImportError:

    class CallbackSupportMixin:  # type: ignore[no-redef]
        pass

    def with_callbacks(method: Any) -> Any:
        return method


__all__ = ["CallbackSupportMixin", "Progress", "progress_of", "with_callbacks"]


class Progress:
    """Reports steps to an estimator's callbacks, any of which may ask the fit to stop."""

    def __init__(self, estimator: Any, context: Any) -> None:
        self.estimator, self.context, self.was_stopped = estimator, context, False

    def step(self) -> None:
        task = self.context.subcontext("iteration")
        task.call_on_fit_task_begin(estimator=self.estimator)
        self.was_stopped |= bool(task.call_on_fit_task_end(estimator=self.estimator))


@contextmanager
def progress_of(estimator: Any, X: Any, y: Any) -> Iterator[Progress | None]:
    """Yield what reports the steps of the fit to the estimator's callbacks.

    They can score the estimator only at the end, since a step leaves no usable model.
    """
    if not hasattr(estimator, "set_callbacks"):
        yield None
        return
    whole = estimator._init_callback_context(max_subtasks=None)
    whole.call_on_fit_task_begin(estimator=estimator)
    yield Progress(estimator, whole)
    whole.call_on_fit_task_end(estimator=estimator, X=X, y=y, reconstruction_attributes={})
