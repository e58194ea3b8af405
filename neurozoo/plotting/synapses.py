"""Who is linked to whom: by synapses and their weights, or by who fires after whom."""

import numpy as np
from brian2 import Quantity, ms
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from neurozoo import analyses
from neurozoo.circuit import Projection
from neurozoo.errors import InputError, unknown
from neurozoo.model import Model
from neurozoo.plotting import style
from neurozoo.plotting.drawing import brian2tools, in_best_unit, panel
from neurozoo.run import Run

_MOST_DOTS = 30_000


def weights_of(run: Run | Model, name: str | None) -> tuple[str, Projection, Quantity]:
    """Look up the weights of a built model, or those at the end of a run.

    Parameters
    ----------
    run
        The run or the model.
    name
        As for `plotting.plot_weights`; None for the weight of the largest projection.

    Returns
    -------
    name, projection, values
        The variable's whole name, its `components.Projection`, and its value at each synapse.

    Examples
    --------
    >>> name, projection, values = scripts.weights_of(neurozoo.build("luccioli2014"), None)
    >>> name, len(values) == len(projection.sources)
    ('exc_to_exc.w', True)
    """
    if not isinstance(run, Run | Model):
        raise InputError(f"Weights are those of a run or a model; got {type(run).__name__}.")
    model, state = (run.model, run.state) if isinstance(run, Run) else (run, {})
    groups = {group.name: group for group in model.circuit().projections if len(group)}
    if not groups:
        raise InputError(f"This network of {model.name} has no synapses.")
    owner, _, variable = (name or max(groups, key=lambda own: len(groups[own]))).partition(".")
    if owner not in groups:
        raise unknown("projection", owner, groups)
    group, strength = groups[owner], model.roles().strength
    values = {
        own: value
        for own, value in {**group.constants, **group.initial}.items()
        if isinstance(value, np.ndarray | float | int)
    }
    values |= {key.partition(".")[2]: state[key] for key in state if key.startswith(f"{owner}.")}
    if not variable:
        declared = [] if isinstance(strength, str) or owner not in strength else [strength[owner]]
        usual = [own for own in (*(role.variable for role in declared), "w", "J") if own in values]
        if not usual:
            choices = ", ".join(f"{owner}.{own}" for own in values) or "another projection"
            raise InputError(
                f"{owner} has no variable that is known as its weight. Name: {choices}."
            )
        variable = usual[0]
    if variable not in values:
        raise unknown(f"variable of {owner}", variable, values)
    return f"{owner}.{variable}", group, values[variable] * np.ones(len(group))


def plot_weights(run: Run | Model, name: str | None = None) -> Figure:
    """Draw the weights at the end of a run, or those of a model: by neuron, and as a histogram.

    Parameters
    ----------
    run
        A run, or a built model.
    name
        A projection, as ``"inh_to_exc"``, or any of its variables, as ``"exc_to_exc.u"``. By
        default, the weight of the projection that has the most synapses.

    Examples
    --------
    >>> figure = plotting.plot_weights(neurozoo.build("luccioli2014"), "exc_to_exc")
    >>> figure.savefig("weights.png")
    """
    import seaborn

    name, group, weights = weights_of(run, name)
    values, label = in_best_unit(weights, name)
    figure, (matrix, histogram) = style.page(1, 2, height=4.5)
    # brian2tools draws one dot for a pair, so of several synapses between two neurons we show one.
    pairs = np.unique(group.sources.astype(np.int64) * run.n_neurons + group.targets, True)[1]
    shown = np.random.default_rng(0).permutation(pairs)[:_MOST_DOTS]
    _dots(matrix, group.sources[shown], group.targets[shown], values[shown], label)
    share = "" if len(shown) == len(group) else f"{len(shown):,} of "
    style.label(matrix, "Source neuron", "Target neuron", f"{share}{len(group):,} synapses")
    reach = 0.5 * abs(values[0]) or 0.5
    same = np.ptp(values) <= 1e-9 * reach
    limits = (values[0] - reach, values[0] + reach) if same else None
    seaborn.histplot(x=values, bins=51, binrange=limits, color=style.BLUE, ax=histogram)
    style.label(
        histogram,
        label,
        "Synapses",
        f"Mean {values.mean():.3g}, SD {values.std() * (not same):.3g}",
    )
    return figure


@panel(5.8, 4.8)
def plot_links(axes: Axes, links: object) -> None:
    """Draw a dot for each functional link, coloured by how long the follower takes.

    Parameters
    ----------
    axes
        Where to draw. Leave it out for a new figure.
    links
        What `analyses.functional_connectivity` returns. Of a run, a recording or spikes, they are
        found first, from each neuron's `analyses.isolated_spikes`.

    Examples
    --------
    >>> run = neurozoo.build("luccioli2014").run(6 * second)
    >>> plotting.plot_links(run).axes[0].get_xlabel()
    'Neuron that fires first'
    """
    if not isinstance(links, analyses.FunctionalLinks):
        links = analyses.functional_connectivity(analyses.isolated_spikes(links))
    (leaders, followers), (n, n_followers) = np.nonzero(links.linked), links.linked.shape
    if len(leaders):
        _dots(axes, leaders, followers, np.asarray(links.lags[links.linked] / ms), "Lag (ms)", n)
    style.label(
        axes,
        "Neuron that fires first",
        "Neuron that follows" if n == n_followers else "Follower, by its place in the sample",
        f"{len(leaders):,} functional links",
        xlim=(-0.5, n - 0.5),
        ylim=(-0.5, n_followers - 0.5),
    )


def _dots(
    axes: Axes,
    sources: NDArray[np.integer],
    targets: NDArray[np.integer],
    values: NDArray[np.float64],
    label: str,
    side: int = 0,
) -> None:
    width = np.clip(230 / max(side, np.ptp(sources) + 1, np.ptp(targets) + 1), 1.3, 12)
    # Given as values, they would get brian2tools' own colour bar, which opens a figure of pyplot.
    brian2tools().plot_synapses(
        sources, targets, axes=axes, color=values, marker="s", s=width**2, rasterized=True
    )
    axes.set(xlim=(sources.min() - 0.5, None), ylim=(targets.min() - 0.5, None))
    axes.figure.colorbar(axes.collections[-1], ax=axes, label=label)
