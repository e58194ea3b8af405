"""The paper's figures, from the model."""

import numpy as np
from brian2 import Hz
from matplotlib.figure import Figure

from neurozoo import analyses
from neurozoo.models.vardi2015 import theory
from neurozoo.models.vardi2015.experiments import (
    ALPHAS,
    BLOCK_CRITICAL,
    BLOCK_INTERVALS,
    CRITICAL,
    FAILURES,
    RATE_EDGES,
)
from neurozoo.plotting.style import (
    BLUE,
    GREY,
    SKY,
    VERMILION,
    band,
    label,
    page,
    paper_points,
    paper_value,
    strips,
)
from neurozoo.reproduction.study import Illustration, Results, select
from neurozoo.utilities.arrays import Floats

_INPUT, _RATE = "Rate of stimuli (Hz)", "Mean firing rate (Hz)"


def independent_patterns(failures: float) -> Floats:
    """The shares of the 16 patterns of four answers, if each fails by itself."""
    n_spikes = np.bitwise_count(np.arange(16)).astype(int)
    return (1 - failures) ** n_spikes * failures ** (4 - n_spikes)


def _periodic(results: Results) -> Figure:
    figure, (output, failures, patterns, gaps, runs, spare) = page(2, 3)
    spare.remove()
    table, smooth = results["periodic"], np.geomspace(2, 100, 300)
    output.plot(smooth, theory.output_rate(smooth * Hz, CRITICAL) / Hz, color=GREY, label="Eq. 2")
    output.plot(table["rate"], table["rate"] * (1 - table["failures"]), ".", label="Simulated")
    paper_value(output, y=7.7)
    label(output, _INPUT, "Firing rate (Hz)", xscale="log", ylim=(0, 10))
    failures.plot(smooth, theory.failure_probability(smooth * Hz, CRITICAL), color=GREY)
    failures.plot(table["rate"], table["failures"], ".")
    paper_points(failures, [9, 12], [0.15, 0.4])
    label(failures, _INPUT, "Share of failures", xscale="log")

    fast = select(table, rate=12)
    patterns.plot(
        independent_patterns(fast["failures"].mean()),
        "_",
        color=GREY,
        markersize=10,
        label="Independent",
    )
    patterns.plot(np.mean([analyses.response_patterns(a) for a in fast["answered"]], axis=0), ".")
    theirs = {"color": "black", "fillstyle": "none", "label": "The paper's theory"}
    patterns.plot(independent_patterns(0.4), "D", **theirs)
    patterns.set_xticks(range(16), [f"{code:04b}" for code in range(16)], rotation=90, fontsize=8)
    label(patterns, "Four answers (1 is a spike)", "Share", "12 Hz")
    for axes, rate, value, stays, name in (
        (gaps, 12, False, 0.4, "Failures"),
        (runs, 9, True, 0.85, "Spikes"),
    ):
        rows = select(table, rate=rate)
        lengths = np.concatenate([analyses.response_runs(a, value) for a in rows["answered"]])
        m, counts = np.unique(lengths, return_counts=True)
        own = abs(value - rows["failures"].mean())
        axes.plot(m, (1 - own) * own ** (m - 1), color=GREY, label="Independent")
        axes.plot(
            m,
            (1 - stays) * stays ** (m - 1),
            "--",
            color="black",
            linewidth=1,
            label="The paper's theory",
        )
        axes.plot(m, counts / counts.sum(), ".")
        label(axes, f"{name} in a row", "Share of runs", f"{rate} Hz", yscale="log")
    return figure


def _aperiodic(results: Results) -> Figure:
    figure, (lags, blocks, chain) = page(1, 3)
    table = results["aperiodic"]
    course = table["alternating_course"][0]
    lags.plot(10 * np.arange(len(course)) + 5, course, label="Firing")
    lags.axhline(table["alternating_input"][0], color=VERMILION, label="Stimuli")
    paper_value(lags, y=4)
    label(lags, "Time (s)", "Rate (Hz)", "Lags of 20 and 300 ms", ylim=(0, 7))
    alpha = table["alpha"].mean()
    band(blocks, range(80), table["profile"], BLUE, "Simulated")
    fitted = theory.cyclic_failure_probability(BLOCK_INTERVALS, BLOCK_CRITICAL, alpha)
    blocks.plot(fitted, color=VERMILION, linewidth=1, label=f"Eq. 1, alpha = {alpha:.2f}")
    paper_points(blocks, [25, 65], [0.6, 0.3])
    label(blocks, "Stimulus in the cycle", "Share of failures", "12 Hz, then 7 Hz", ylim=(0, 0.7))
    for course, name, style in zip(
        table["chain_course"][0], ("First", "Second"), ("-", ":"), strict=True
    ):
        chain.plot(5 * np.arange(len(course)) + 2.5, course, style, label=name)
    paper_value(chain, y=7.3)
    label(chain, "Time (s)", "Firing rate (Hz)", "A chain of two", ylim=(0, 10))
    return figure


def _histograms(results: Results) -> Figure:
    figure, panels = page(2, 2, width=9, sharey=True)
    titles = {
        "b": "Two critical frequencies",
        "c": "Uniform critical frequencies",
        "p = 0.07": "7% more failures",
        "e": "Spontaneous stimuli",
    }
    for axes, (condition, title) in zip(panels, titles.items(), strict=True):
        rows = select(results["networks"], condition=condition)
        alive = rows[rows["survived"]]
        for table, name, text, colour in (
            (rows, "critical_shares", "Critical frequency", SKY),
            (alive, "rate_shares", "Firing rate", BLUE),
        ):
            if len(table):
                shares, filled = np.mean(list(table[name]), axis=0), colour == SKY
                axes.stairs(
                    shares,
                    RATE_EDGES,
                    color=colour,
                    fill=filled,
                    linewidth=2 * (not filled),
                    label=text,
                )
        if condition == "b":
            paper_value(axes, x=5.4, text="Paper's mean")
        label(
            axes,
            "Frequency (Hz)",
            "Share of neurons",
            f"{title}: {len(alive)} of {len(rows)} survive",
            ylim=(0, 0.8),
        )
    return figure


def _robustness(results: Results) -> Figure:
    figure, (survival, alpha, start) = page(1, 3)

    def column(condition: str, name: str = "rate") -> Floats:
        return select(results["networks"], condition=condition)[name]

    survival.plot(
        FAILURES,
        [100 * column(f"p = {p}", "survived").mean() for p in FAILURES],
        "o-",
        label="N = 2,000",
    )
    survival.plot(
        0.07, 100 * column("d, five times as large", "survived").mean(), "s", label="N = 10,000"
    )
    paper_value(survival, x=0.075, text="Paper's bound")
    label(survival, "Added probability of failure", "Networks that survive (%)", ylim=(-4, 104))
    for place, value in enumerate(ALPHAS):  # no mean, since networks either live or die
        rates = column("b" if value == 1.4 else f"alpha = {value}")
        alpha.plot(
            place + np.linspace(-0.2, 0.2, len(rates)), rates, "o", color=BLUE, markersize=3.5
        )
    alpha.set_xticks(range(len(ALPHAS)), [f"{value:g}" for value in ALPHAS])
    strips(
        start,
        {
            "As in\nMethods": column("b"),
            "A hundredth": column("weak start"),
            "One": column("one stimulus"),
        },
    )
    for axes, text in ((alpha, "alpha"), (start, "Initial stimuli")):
        paper_value(axes, y=5.4)
        label(axes, text, _RATE, ylim=(-0.2, 7))
    return figure


FIGURES = (
    Illustration(
        "histograms",
        "Fig. 4b to e",
        "Firing rates settle below the lowest critical frequency. Means over surviving networks.",
        ("networks",),
        _histograms,
    ),
    Illustration(
        "periodic",
        "Fig. 2c to f",
        "A model neuron under periodic stimuli: the low-pass relation (a, b), and the independence "
        "of its failures (c to e). The paper's values in a and b are from a cultured cell. In "
        "c to e we draw its theory, for that cell's share of failures.",
        ("periodic",),
        _periodic,
    ),
    Illustration(
        "aperiodic",
        "Fig. 3",
        "Model neurons under the paper's three aperiodic protocols. The band is the SD between "
        "seeds.",
        ("aperiodic",),
        _aperiodic,
    ),
    Illustration(
        "robustness",
        "Text on Fig. 4",
        "Survival against the bound 2 (1 - p)^9 > 1 (a), and the dependence on alpha (b) and on "
        "the initial stimuli (c), with a dot for each network.",
        ("networks",),
        _robustness,
    ),
)
