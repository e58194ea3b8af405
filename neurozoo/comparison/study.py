"""The experiment of ``neurozoo compare``, its tables and its figure."""

import functools
import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from brian2 import second
from matplotlib.figure import Figure

from neurozoo import registry
from neurozoo.comparison import criteria
from neurozoo.model import Model
from neurozoo.plotting import style
from neurozoo.protocols import Silence
from neurozoo.reproduction import judging, runner
from neurozoo.reproduction.study import (
    FRESH,
    Experiment,
    Illustration,
    Results,
    Row,
    Size,
    Study,
    grid,
    seeds,
)
from neurozoo.run import Run
from neurozoo.utilities.arrays import Indices
from neurozoo.utilities.outputs import Pathlike

RECORD, SHARE, RANDOM = "comparison.json", 0.03, "at random"
_N_RANDOM, _LEAST_BURSTS = 3, 5


def _observed(kind: type[Model], seed: int, percent: int) -> tuple[Run, Run]:
    """A network at the start of its observation, and at the end."""
    setting = kind.comparison
    wait = kind.transient + np.ceil(setting.development / second * percent / 100) * second
    start = kind.build(seed, **setting.parameters).run(max(wait, 0.1 * second), keep_spikes=False)
    return start, start.branch(np.ceil(setting.duration / second * percent / 100) * second)


def _outcome(run: Run, silenced: Indices) -> float:
    """The count of bursts; or, in a model without any, the spikes of the neurons that are left."""
    table = criteria.bursts(run)
    return (
        run.spike_counts[np.setdiff1d(criteria.candidates(run), silenced)].sum()
        if table is None
        else len(table)
    )


def _trial(kinds: Mapping[str, type[Model]], model: str, number: int, percent: int) -> list[Row]:
    from scipy.stats import rankdata

    kind = kinds[model]
    # Each number has seeds of its own, of which it takes the first whose network bursts.
    for seed in range(number, number + 10_000, 1000):
        start, intact = _observed(kind, seed, percent)
        if (table := criteria.bursts(intact)) is None or len(
            table
        ) >= _LEAST_BURSTS * percent / 100:
            break
    pool, found = criteria.candidates(intact), criteria.scores(intact)
    random, size = start.model.stream("input", "comparison"), max(round(SHARE * len(pool)), 1)

    def effect(neurons: Indices) -> float:
        silenced = start.branch(intact.duration, [Silence(neurons)])
        return _outcome(silenced, neurons) / (_outcome(intact, neurons) or np.nan)

    ranks = {name: rankdata(np.where(np.isnan(v), -np.inf, v)) for name, v in found.items()}
    tops = {
        name: pool[np.lexsort((random.random(len(pool)), -r))[:size]] for name, r in ranks.items()
    }
    baseline = np.mean([effect(random.choice(pool, size, replace=False)) for _ in range(_N_RANDOM)])
    shared = {
        "seed": seed,
        "n_silenced": size,
        "outcome": "spikes of the others" if table is None else "bursts",
    }
    rows = [
        shared | {"criterion": name, "other": "", "silenced": effect(top), "random": baseline}
        for name, top in tops.items()
    ]
    return rows + [
        shared
        | {"criterion": a, "other": b, "correlation": np.corrcoef(ranks[a], ranks[b])[0, 1]}
        | {"overlap": np.isin(tops[a], tops[b]).mean()}
        for a, b in itertools.combinations(ranks, 2)
    ]


def _intervals(table: pd.DataFrame, labels: list[str]) -> pd.DataFrame:
    """The mean ``difference`` of each group, with intervals that all hold together at 95%."""
    groups = table.groupby(labels, sort=False)["difference"]
    level = 1 - (1 - judging.LEVEL) / max(groups.ngroups, 1)
    ends = [judging.mean_interval(own.dropna().to_numpy(), level) for _, own in groups]
    low, high = np.where(np.isfinite(ends), ends, np.nan).reshape(-1, 2).T
    return groups.mean().to_frame().assign(low=low, high=high, n_seeds=groups.count())


def _causal(results: Results) -> pd.DataFrame:
    """Each criterion against random neurons."""
    rows = results["comparison"].query("other == ''").eval("difference = silenced - random")
    labels = ["model", "outcome", "n_silenced", "criterion"]
    means = rows.groupby(labels, sort=False)[["silenced", "random"]].mean()
    return means.join(_intervals(rows, labels)).reset_index()


def _contrasts(results: Results) -> pd.DataFrame:
    """Each criterion against each other, in the same networks."""
    rows = results["comparison"]
    left = rows.query("other == ''").set_index(["model", "number", "criterion"])["silenced"]
    pairs = rows.query("other != ''")
    one, other = (
        left.loc[list(zip(pairs["model"], pairs["number"], pairs[side], strict=True))].to_numpy()
        for side in ("criterion", "other")
    )
    return _intervals(
        pairs.assign(difference=one - other), ["model", "criterion", "other"]
    ).reset_index()


def _agreement(results: Results) -> pd.DataFrame:
    groups = (
        results["comparison"]
        .query("other != ''")
        .groupby(["model", "criterion", "other"], sort=False)
    )
    table = groups[["correlation", "overlap"]].mean()
    return table.assign(
        correlation_sd=groups["correlation"].std(), n_seeds=groups.size()
    ).reset_index()


def _figure(results: Results) -> Figure:
    models, agreement = results["comparison"].groupby("model", sort=False), _agreement(results)
    figure, panels = style.page(len(models), 2, height=2.9, width_ratios=[1, 1.15])
    for (model, rows), matrix, causal in zip(models, panels[::2], panels[1::2], strict=True):
        own = rows.query("other == ''")
        names = list(dict.fromkeys(own["criterion"]))
        values = np.full((len(names) - 1, len(names) - 1), np.nan)
        for pair in agreement[agreement["model"] == model].itertuples():
            x, y = sorted(map(names.index, (pair.criterion, pair.other)))
            values[y - 1, x] = pair.correlation
            colour = "white" if abs(pair.correlation) > 0.65 else "black"
            matrix.text(
                x,
                y - 1,
                f"{pair.correlation:z.2f}\n{pair.overlap:.0%}",
                ha="center",
                va="center",
                fontsize=8,
                color=colour,
            )
        image = matrix.imshow(values, cmap="PuOr_r", vmin=-1, vmax=1, aspect="auto")
        figure.colorbar(image, label="Rank correlation")
        matrix.set_xticks(range(len(names) - 1), names[:-1], rotation=20, ha="right", fontsize=9)
        matrix.set_yticks(range(len(names) - 1), names[1:], fontsize=9)
        style.label(matrix, title=model.replace("$", r"\$"))
        groups = {name: own.loc[own["criterion"] == name, "silenced"] for name in names}
        style.strips(causal, groups | {RANDOM: own.groupby("number")["random"].first()}, turn=20)
        causal.axhline(own["random"].mean(), color=style.GREY, linestyle=":")
        outcome, size = own["outcome"].iloc[0].capitalize(), own["n_silenced"].iloc[0]
        style.label(
            causal,
            y=f"{outcome} / intact",
            title=f"{size} neurons silenced",
            ylim=(-0.05, max(1.3, causal.get_ylim()[1])),
        )
    return figure


def _study(kinds: Mapping[str, type[Model]]) -> Study:
    def plan(size: Size, _: Results) -> list[Row]:
        return grid(model=list(kinds), number=seeds(size["seeds"], FRESH), percent=size["percent"])

    method = (
        "For {seeds} networks of each model, at {percent}% of its usual durations, the excitatory "
        "neurons are scored by each criterion in a control run. From the same start, the top 3% by "
        "each are held at rest, and so are three random sets of that size. Ties are broken at "
        "random, and a neuron without a score ranks last. A network with under five bursts is "
        "replaced by that of the seed 1,000 higher. Each table's intervals are widened for their "
        "number (Bonferroni), so that the chance of any false finding in it is 5% at most."
    )
    caption = (
        "Left: the rank correlation of each two criteria, and below it the share of their top 3% "
        "that they have in common (3% by chance). Right: what is left after silencing those top "
        "neurons, with a dot for each network."
    )
    return Study(
        (Experiment("comparison", method, functools.partial(_trial, kinds), plan),),
        (Illustration("comparison", "All criteria", caption, ("comparison",), _figure),),
        (),
        {"paper": {"seeds": 12, "percent": 100}, "quick": {"seeds": 2, "percent": 10}},
        tables={"causal": _causal, "contrasts": _contrasts, "agreement": _agreement},
    )


def compare(
    models: Iterable[str] = (),
    *,
    out: Pathlike,
    scale: str = "paper",
    size: Mapping[str, int] | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    figures: str | Iterable[str] = (),
) -> dict[str, Any]:
    """Score each model's neurons by every paper's criterion, and test each by silencing.

    It writes ``comparison.json``, a figure and a report.

    Parameters
    ----------
    models
        Their names; all by default.
    out, scale, size, overwrite, jobs, scheduler, progress, figures
        As for `reproduce`.

    Returns
    -------
    dict
        The content of ``comparison.json``. Its ``tables`` have the findings.

    Examples
    --------
    >>> found = neurozoo.compare(["luccioli2014"], scale="quick", out="comparison", jobs=1)
    >>> "functional hub" in {row["criterion"] for row in found["tables"]["causal"]}
    True
    """
    given = [models] if isinstance(models, str) else list(models)
    about = {"model": "comparison", "title": "Privileged neurons across the papers", "citation": ""}
    kinds = {name: registry.find(name) for name in given or registry.names()}
    return runner.conduct(
        _study(kinds),
        about,
        ["compare", *given],
        [],
        out=out,
        scale=scale,
        size=size or {},
        overwrite=overwrite,
        record_name=RECORD,
        models=kinds.values(),
        jobs=jobs,
        scheduler=scheduler,
        progress=progress,
        figures=figures,
    )
