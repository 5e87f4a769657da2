"""The transformer that gives a kernel."""

from copy import copy
from dataclasses import replace
from typing import Any

from sklearn.gaussian_process.kernels import Kernel
from sklearn.utils.validation import check_is_fitted

from .._metric.familiarity import Familiarity
from .._metric.model import Metric
from .._numerics.axes import principal_axes
from .._numerics.vectors import unit_rows
from .._runtime.model import Fit
from .._storage.format import public_in
from .._typing import Array
from .gaussian_process import FixedKernel
from .pair_methods import PairMethods
from .truncated import Truncated


@public_in("sklearn_qqr")
class QQRKernel(PairMethods):
    """A positive semidefinite kernel learned from pair labels.

    Put it ahead of ``SVC(kernel="precomputed")``; or fit it, and give its :meth:`pairwise` to
    ``SVC`` or ``KernelPCA``, or its :meth:`as_gp_kernel` to a Gaussian process.

    The attributes are those of :class:`QQREmbedding`, but `embedding_` always holds every
    component.

    Parameters
    ----------
    n_components : int, optional
        The rank of the kernel, at least 2. It never draws a map.
    a, b, R, C, kernel, gamma, input, rank, solver : optional
        The model, as in :class:`QQREmbedding`.
    tol, max_iter, unlabeled, random_state, verbose, target_type : optional
        How it is fitted, as in :class:`QQREmbedding`.

    See Also
    --------
    QQREmbedding : The same fit, as coordinates.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.svm import SVC
    >>> from sklearn_qqr import QQRKernel
    >>> X, y = load_wine(return_X_y=True)
    >>> model = make_pipeline(QQRKernel(), SVC(kernel="precomputed")).fit(X[::2], y[::2])
    >>> model.score(X[1::2], y[1::2]) > 0.9
    True
    """

    _output = "kernel"

    def _shape(self, fit: Fit, X: Any) -> tuple[Fit, int]:
        self._familiarity = Familiarity.of(fit.model, X) if isinstance(fit.model, Metric) else None
        width = fit.vectors.shape[1]
        rank = min(max(self.n_components or width, 2), width)
        if rank < width:
            axes = principal_axes(fit.vectors, centred=False)[:, :rank]
            cut = unit_rows(fit.vectors @ axes)
            assert fit.evidence_within is not None
            evidence = fit.evidence_within(axes)
            fit = replace(fit, model=Truncated(fit.model, axes, evidence), vectors=cut)
            if fit.result is None:
                fit = replace(fit, cuts=evidence.cuts(fit.cuts))
        return fit, rank

    @property
    def _n_features_out(self) -> int:
        return len(self.embedding_)

    def transform(self, X: Any) -> Array:
        """Return the kernel against the training objects.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_new, n_features)
            Features; or the kernel, or the labels, against the training objects.

        Returns
        -------
        ndarray of shape (n_new, n)
        """
        return self._products(self._vectors(X) @ self._axes, self.embedding_, self._output_dtype(X))

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Array:
        """Fit, and return the training objects' kernel.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n, n_features)
            The training objects, as in :meth:`fit`.
        y : array-like or PairLabels, optional
            Their labels, as in :meth:`fit`.
        **fit_params : dict
            The other arguments of :meth:`fit`.

        Returns
        -------
        ndarray of shape (n, n)
            The similarities among these objects.
        """
        self.fit(X, y, **fit_params)
        return self._products(self.embedding_, self.embedding_, self._output_dtype(X))

    def as_gp_kernel(self) -> Kernel:
        """Return the fitted kernel for ``sklearn.gaussian_process``, unchanged by later fits.

        Among rows like those of the fit it equals :meth:`pairwise`. Further away it fades into a
        plain kernel of distance, so that the process grows unsure there.
        It has no hyperparameters. Multiply it by ``ConstantKernel()`` to learn a scale.

        Returns
        -------
        sklearn.gaussian_process.kernels.Kernel
            It stays fitted when it is cloned.
        """
        check_is_fitted(self)
        return FixedKernel(copy(self).pairwise, self.R_)
