"""Sampled variables against time."""

import numpy as np
from brian2 import second
from matplotlib.figure import Figure

from neurozoo.errors import InputError
from neurozoo.parameters import whole_number
from neurozoo.plotting import style
from neurozoo.plotting.drawing import brian2tools, in_best_unit
from neurozoo.plotting.marks import mark_protocols
from neurozoo.run import Run
from neurozoo.runs.samples import Samples


def plot_traces(run: Run | Samples, variable: str | None = None, *, most: int = 6) -> Figure:
    """Draw a panel for each variable that a run recorded, with its protocols marked.

    Parameters
    ----------
    run
        A run, or one of its ``samples``.
    variable
        Draw only this one.
    most
        The number of neurons or synapses to draw. Of more, an even spread is taken.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014")
    >>> run = model.run(1 * second, record=[neurozoo.Record("v", 1 * ms, [0, 9])])
    >>> plotting.plot_traces(run).axes[0].get_ylabel()
    'v (mV)'
    """
    most = whole_number(most, "most", at_least=1)
    if isinstance(run, Samples):
        recorded = {variable or "Value": run}
    elif not isinstance(run, Run):
        raise InputError(f"Traces are drawn of a run or its samples; got {type(run).__name__}.")
    elif not run.samples:
        raise InputError(
            'This run recorded no variable. Run it with record=[neurozoo.Record("v", 1*ms)], or '
            "with --record."
        )
    else:
        recorded = {name: run.samples[name] for name in ([variable] if variable else run.samples)}
    figure, panels = style.page(len(recorded), 1, width=10, height=2.8, sharex=True)
    for axes, (name, samples) in zip(panels, recorded.items(), strict=True):
        if not len(samples.t):
            raise InputError(f"No sample of {name} fell within this run. Record it more often.")
        n = len(samples.indices)
        rows = np.linspace(0, n - 1, min(n, most)).round().astype(int)
        values, label = in_best_unit(samples.values[rows], name)
        marker = "." if len(samples.t) < 30 else None
        brian2tools().plot_state(
            samples.t, values.T, time_unit=second, axes=axes, linewidth=0.8, marker=marker
        )
        axes.set(xlabel="Time (s)" if axes is panels[-1] else "", ylabel=label)
        lines = list(axes.lines)
        if isinstance(run, Run):
            axes.set_xlim(float(run.t_start), float(run.t_stop))
            mark_protocols(axes, run, legend=axes is panels[0])
        kind = "Synapse" if "." in name.removeprefix("neurons.") else "Neuron"
        title = "Index" if isinstance(run, Samples) else kind
        # In axes of its own, since one axes has one legend and the protocols may have that.
        key = axes.inset_axes((1.01, 0, 0.001, 1))
        key.set_axis_off()
        key.legend(
            lines,
            map(str, samples.indices[rows]),
            title=title if len(rows) == n else f"{title}\n({len(rows)} of {n:,})",
            loc="upper left",
            ncols=-(-len(rows) // 8),
            fontsize=8,
            title_fontsize=8,
            frameon=False,
        )
    return figure
