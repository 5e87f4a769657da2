"""Pictures of the principal components."""

from typing import Any, TypeVar

import numpy as np

from ..analysis import Components, components
from ._names import write_names
from ._style import BLUE, GREY, MAX_NAMED_OBJECTS, axes_for_panels, axes_or_new, inches, name_ticks

Self = TypeVar("Self", bound="_ComponentDisplay")


class _ComponentDisplay:
    _most_by_default: int

    def __init__(self, components: Components) -> None:
        self.components = components

    @classmethod
    def from_result(
        cls: type[Self], result: Any, *, n_components: int | None = None, ax: Any = None
    ) -> Self:
        """Draw the leading components of a QQRResult, or of a matrix of values.

        Parameters
        ----------
        result : QQRResult or array-like of shape (n, n)
            What :func:`~sklearn_qqr.quantify` returned, or a matrix of values.
        n_components : int, optional
            How many of the leading components to draw.
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        display
            The display, already drawn.
        """
        found, top = components(result, n_components), slice(n_components or cls._most_by_default)
        kept = found.eigenvalues[top], found.loadings[:, top], found.shares[top]
        return cls(Components(*kept, found.names)).plot(ax=ax)

    def plot(self: Self, *, ax: Any = None) -> Self:
        """Draw on the given axes, or on a new figure.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        self
            The display, with its artists as attributes.
        """
        self._draw(ax)
        return self

    def _draw(self, ax: Any) -> None:
        raise NotImplementedError

    def _title(self, index: int) -> str:
        return f"Component {index + 1} ({self.components.shares[index]:.1%})"


class VectorMapDisplay(_ComponentDisplay):
    """The objects as arrows in the first two components: a small angle is a large value.

    Parameters
    ----------
    components : Components
        At least two components.

    Attributes
    ----------
    arrows_, texts_, ax_, figure_
        The arrows, the names (for up to 60 objects), the axes and the figure.
    """

    _most_by_default = 2

    def _draw(self, ax: Any) -> None:
        tips = self.components.coordinates[:, :2]
        if tips.shape[1] < 2:
            raise ValueError("A vector map needs two components, but the values have rank 1.")
        self.ax_ = ax = axes_or_new(ax, 6, 6)
        self.figure_ = ax.figure
        in_data_units = {"angles": "xy", "scale_units": "xy", "scale": 1}
        self.arrows_ = ax.quiver(*(0 * tips.T), *tips.T, color=BLUE, width=0.004, **in_data_units)
        ax.update_datalim(tips)
        ax.margins(0.15)
        ax.autoscale_view()
        ax.set_aspect("equal", adjustable="datalim")
        ax.set(xlabel=self._title(0), ylabel=self._title(1))
        self.texts_ = []
        if len(tips) <= MAX_NAMED_OBJECTS:
            names = self.components.names or range(len(tips))
            shafts = np.vstack([share * tips for share in np.linspace(0, 1, 25)])
            self.texts_ = write_names(ax, tips, names, np.zeros(2), shafts)


class ComponentProfileDisplay(_ComponentDisplay):
    """Each component's loadings in the order of the objects, one panel each (six by default).

    Parameters
    ----------
    components : Components
        The components. `ax`, if given, holds one axes for each.

    Attributes
    ----------
    lines_, ax_, figure_
        The lines, their axes, and the figure.
    """

    _most_by_default = 6

    def _draw(self, ax: Any) -> None:
        loadings = self.components.loadings
        self.ax_ = axes_for_panels(ax, loadings.shape[1], min(loadings.shape[1], 3), (3.6, 2.4))
        self.figure_, self.lines_ = self.ax_[0].figure, []
        reach = 1.1 * np.abs(loadings).max()
        for index, panel in enumerate(self.ax_):
            panel.axhline(0, color=GREY, linewidth=0.6)
            self.lines_ += panel.plot(loadings[:, index], ".-", color=BLUE, linewidth=1)
            panel.set(
                title=self._title(index), xlabel="Object", ylabel="Loading", ylim=(-reach, reach)
            )
            name_ticks(panel.xaxis, self.components.names, inches(panel)[0])


class ScreeDisplay(_ComponentDisplay):
    """The components' shares of the trace, and their running total (twenty by default).

    Parameters
    ----------
    components : Components
        The components.

    Attributes
    ----------
    bars_, line_, ax_, figure_
        The bars, the running total, the axes and the figure.
    """

    _most_by_default = 20

    def _draw(self, ax: Any) -> None:
        self.ax_ = ax = axes_or_new(ax, 6, 4)
        self.figure_ = ax.figure
        shares = 100 * self.components.shares
        numbers = np.arange(1, len(shares) + 1)
        self.bars_ = ax.bar(numbers, shares, color=BLUE, label="each")
        (self.line_,) = ax.plot(numbers, np.cumsum(shares), "k.-", label="running total")
        ax.xaxis.get_major_locator().set_params(integer=True)
        ax.set(xlabel="Component", ylabel="Share of the trace (%)")
        ax.legend()
