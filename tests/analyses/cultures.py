"""Made-up recordings whose bursts are known, and some that have none."""

import numpy as np
from brian2 import second

from neurozoo import Spikes


def spikes_of(trains, t_stop):
    trains = [t[(t >= 0) & (t < t_stop)] for t in trains]
    i = np.repeat(np.arange(len(trains)), [len(t) for t in trains])
    return Spikes(i, np.concatenate(trains) * second, n_neurons=len(trains), t_stop=t_stop * second)


def steady(random, rate, t_stop):
    return random.uniform(0, t_stop, random.poisson(rate * t_stop))


def bursting(seed, n_channels, duration, n_bursts=20):
    """Channels differ in rate, bursts in length, shape and members, and some files have a noisy
    channel or no background. Returns the spikes, and each burst's start and stop."""
    random = np.random.default_rng([seed, n_channels, round(1000 * duration)])
    lengths = duration * random.uniform(0.7, 1.3, n_bursts)
    gaps = max(duration, 0.3) * random.uniform(2, 10, n_bursts)
    starts = np.cumsum(gaps + np.r_[0, lengths[:-1]])
    t_stop = starts[-1] + lengths[-1] + gaps[0]
    rate = max(random.uniform(3, 10) / duration, random.uniform(3, 8))
    background = random.choice([0, 0.02, 0.1]) * min(rate, 20)
    decays, joining = random.random() < 0.5, random.uniform(0.6, 1)
    trains = []
    for gain in random.lognormal(0, 0.5, n_channels):
        counts = random.poisson(gain * rate * lengths) * (random.random(n_bursts) < joining)
        phase = random.beta(1.5, 4, counts.sum()) if decays else random.random(counts.sum())
        own = np.repeat(starts, counts) + np.repeat(lengths, counts) * phase
        trains.append(np.r_[own, steady(random, gain * background, t_stop)])
    if random.random() < 0.3:
        trains[0] = steady(random, 40, t_stop)
    return spikes_of(trains, t_stop), np.column_stack([starts, starts + lengths])


def on_a_few(seed, n_bursting, n_others, rate, n_bursts=30, t_stop=300):
    """Bursts of 1 s with about eight spikes on each of a few channels, beside others that fire
    steadily at about this `rate`. Returns the spikes, and each burst's start and stop."""
    random = np.random.default_rng([seed, n_bursting, n_others])
    starts = (np.arange(n_bursts) + random.uniform(0.2, 0.7, n_bursts)) * t_stop / n_bursts
    trains = []
    for gain in random.lognormal(0, 0.4, n_bursting):
        own = np.repeat(starts, random.poisson(8 * gain, n_bursts))
        trains.append(np.r_[own + random.beta(1.5, 3, len(own)), steady(random, 0.1, t_stop)])
    trains += [steady(random, gain * rate, t_stop) for gain in random.lognormal(0, 0.5, n_others)]
    return spikes_of(trains, t_stop), np.column_stack([starts, starts + 1])


def slow(seed=1, period=4.0, t_stop=240):
    """Bursts of 1 s on 20 channels, of which the first three lead by 200 ms."""
    random = np.random.default_rng(seed)
    starts = np.arange(2.0, t_stop - 2, period)
    starts += random.uniform(-0.075, 0.075, len(starts)) * period
    trains = []
    for channel in range(20):
        own = np.repeat(starts + (0 if channel < 3 else 0.2), random.poisson(30, len(starts)))
        own += random.triangular(0, 0.35, 1, len(own))
        trains.append(np.r_[own, random.uniform(0, t_stop, 20)])
    return spikes_of(trains, t_stop)


def matches(found, true):
    """How many bursts lie on one true burst each, and are its first."""
    start, stop = found["start_s"].to_numpy()[:, None], found["stop_s"].to_numpy()[:, None]
    overlap = (start < true[:, 1]) & (stop > true[:, 0])
    return len(np.unique(overlap[overlap.sum(axis=1) == 1].argmax(axis=1)))


NULLS = ("steady", "late", "pause", "pauses", "drift", "swell", "step", "noisy", "own bursts")


def null(seed, n_channels, kind, regular):
    """Independent channels, whose common rate follows a course that has no burst."""
    random = np.random.default_rng([seed, n_channels, NULLS.index(kind), regular])
    t_stop, rate = random.choice([20, 100, 400]), random.choice([0.3, 2, 8])
    x, edge = np.linspace(0, 1, 2001), random.uniform(0.15, 0.8)
    course = {
        "late": x > edge,
        "pause": abs(x - 0.5) > edge / 2,
        "pauses": (abs(x - 0.3) > 0.07) & (abs(x - 0.7) > 0.07),
        "drift": (0.05 + x if seed % 2 else np.exp(-4 * x)),
        "swell": 1 + 0.5 * np.sin(4 * np.pi * x),
        "step": np.where(x > edge, 1, 0.1),
    }.get(kind, np.ones(len(x)))
    clock = np.r_[0, np.cumsum(course + 1e-12)[:-1]] * t_stop / len(x)
    trains = []
    for gain in rate * random.lognormal(0, 0.5 * random.integers(2), n_channels):
        ticks = np.arange(random.random(), gain * clock[-1]) / gain
        ticks = ticks if regular else steady(random, gain, clock[-1])
        trains.append(np.interp(ticks, clock, x * t_stop))
    for channel in {"noisy": [0], "own bursts": range(n_channels)}.get(kind, ()):
        onsets = steady(random, 0.5 if kind == "noisy" else 0.1, t_stop)
        volleys = np.add.outer(onsets, np.arange(100 if kind == "noisy" else 15) * 0.005)
        trains[channel] = np.r_[trains[channel], volleys.ravel()]
    return spikes_of(trains, t_stop)
