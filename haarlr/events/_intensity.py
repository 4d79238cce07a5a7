"""The intensity estimator and its result."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.checks import choose, flag, real_number
from .._core.units import split_unit
from ._arguments import read_events, read_times
from ._resolution import choose_resolution
from ._rules import RULES
from ._times import Window, elapsed
from ._wavelets import WAVELETS, check_resolution


@dataclass(frozen=True, eq=False)
class Intensity:
    """A rate as a function of time, made by `intensity`. Call it with any times.

    Rates are events a realization, per second for dates and durations, otherwise per unit of the times.
    Times that are quantities give quantities.

    Attributes
    ----------
    edges : ndarray
        The edges of the finest cells, from the window's start to its end. Each cell was observed for the same
        time, so one that spans a gap is wider.
    rates : ndarray
        The rate in each cell. For D4, which varies within a cell, it is the mean.
    intervals : ndarray
        The window, as a row of start and stop for each interval, in order.
    kept : dict of int to ndarray of bool
        For each resolution from `min_resolution` to `max_resolution`, which coefficients were kept, in
        order of time.
    rule, wavelet, min_resolution, max_resolution
        The options used, with `max_resolution` as chosen if it was None.
    """

    edges: NDArray = field(repr=False)
    rates: NDArray = field(repr=False)
    kept: dict[int, NDArray] = field(repr=False)
    rule: str
    wavelet: str
    min_resolution: int
    max_resolution: int
    _window: Window = field(repr=False)
    _weights: NDArray = field(repr=False)
    _floor: float = field(repr=False)

    @property
    def intervals(self) -> NDArray:
        return self._window.shown(self._window.intervals)

    def __call__(self, times: ArrayLike) -> NDArray:
        """Return the rate at `times`, in their shape.

        A gap between intervals gets the rate at its ends. Before and after the window, the rate is 0.
        """
        window = self._window
        array, masked = read_times(times, "times", window.unit)
        if masked is not None:
            rates = np.full(array.shape, np.nan)
            rates[~masked] = split_unit(self(array[~masked]))[0]
            return np.ma.array(rates, mask=masked)[()] if window.unit is None else window.per_time(rates)
        ticks, inside = window.ticks(array, "times", outside_ok=True)
        edges = split_unit(self.edges)[0].view(ticks.dtype)
        cell = np.searchsorted(edges[1:-1], ticks, side="right")
        left, time, right = map(window.to_live, (edges[cell], ticks, edges[cell + 1]))
        rates = WAVELETS[self.wavelet].evaluate(self._weights, cell, elapsed(left, time) / elapsed(left, right))
        return window.per_time(np.where(inside, rates.clip(self._floor), 0).reshape(array.shape)[()])


def intensity(
    times: ArrayLike | Sequence[ArrayLike],
    window: Any,
    *,
    rule: str = "recursive",
    wavelet: str = "haar",
    min_resolution: int = 3,
    max_resolution: int | None = None,
    alpha: float = 0.05,
    nonnegative: bool = True,
) -> Intensity:
    """Estimate the rate of a Poisson process from its event times (Taleb and Cohen).

    Parameters
    ----------
    times : array_like, or a list of them
        Numbers, dates or durations, in any order. A list of arrays is repeated realizations.
    window : (start, stop), or a list or table of them
        When events were recorded, in every realization. The time between intervals counts as unobserved. An
        event on the edge between two cells falls in the later one, and an event at the end in the last.
    rule : {"recursive", "local", "global", "hard", "linear"}
        Which coefficients to keep. "recursive" takes each level's largest until the rest pass as noise;
        "local" controls the false discovery rate; "global" keeps or drops whole levels; "hard" keeps those
        beyond three standard errors; "linear" keeps all.
    wavelet : {"haar", "db2"}
        Haar gives a step function. Daubechies' D4 ("db2") gives a continuous one, and needs the rule
        "local", "hard" or "linear".
    min_resolution : int
        The coarsest level thresholded. Its 2^min_resolution cells are never merged, so the default, which is
        the paper's, shows eight noisy steps even where the rate is constant. With 0 it may be flat.
    max_resolution : int, optional
        The finest level thresholded. The estimate has 2^(max_resolution + 1) cells, and three times as
        many for D4. By default, the one with the least estimated squared error.
    alpha : float
        The significance level of the recursive, local and global rules.
    nonnegative : bool
        Clip the rate at zero. Without it, a Haar estimate integrates to the mean number of events.

    Returns
    -------
    Intensity
        Callable, with `edges`, `rates`, `kept` and `max_resolution`. Rates are per second for dates and
        durations, otherwise per unit of `times`.

    Examples
    --------
    >>> import numpy as np
    >>> from haarlr import events
    >>> times = np.concatenate([np.arange(0, 10, 1 / 20), np.arange(10, 16, 1 / 100)])
    >>> rate = events.intensity(times, (0, 16), min_resolution=0)
    >>> rate([5, 13]).round()
    array([ 20., 100.])
    >>> seen = times[(times < 2) | ((4 <= times) & (times < 10))]
    >>> events.intensity(seen, [(0, 2), (4, 10)], min_resolution=0)([1, 3, 5]).round()
    array([20., 20., 20.])

    References
    ----------
    Taleb and Cohen, "Multiresolution analysis of point processes and statistical thresholding for
    wavelet-based intensity estimation".

    See Also
    --------
    homogeneity_test, innovation_test : Whether the rate varies.
    haarlr.plot.intensity : Draws the result.
    """
    select = RULES[choose("rule", rule, RULES)]
    basis = WAVELETS[choose("wavelet", wavelet, WAVELETS)]
    if wavelet != "haar" and rule in ("recursive", "global"):
        raise ValueError(f"rule={rule!r} is for Haar only; with {wavelet!r} use 'local', 'hard' or 'linear'")
    alpha = real_number("alpha", alpha, 0, 1)
    floor = 0.0 if flag("nonnegative", nonnegative) else -np.inf
    events = read_events(times, window)
    coarsest = check_resolution("min_resolution", min_resolution, basis, events.window)
    if max_resolution is None:
        finest = choose_resolution(events, basis, select, coarsest, alpha)
    else:
        finest = check_resolution("max_resolution", max_resolution, basis, events.window)
    if finest < coarsest:
        raise ValueError(f"max_resolution={finest} is below min_resolution={coarsest}; lower that too")

    weights, levels = basis.analyze(events, coarsest, finest)
    kept = select(levels, alpha)
    for level, keep in zip(levels, kept, strict=True):
        weights = basis.refine(weights, level.detail * keep)
    cells, clock = basis.base_cells * 2 ** (finest + 1), events.window
    weights *= cells / clock.duration / events.realizations
    return Intensity(
        edges=clock.shown(clock.from_live(clock.edges(cells))),
        rates=clock.per_time(basis.average(weights).clip(floor)),
        kept=dict(enumerate(kept, coarsest)),
        rule=rule,
        wavelet=wavelet,
        min_resolution=coarsest,
        max_resolution=finest,
        _window=clock,
        _weights=weights,
        _floor=floor,
    )
