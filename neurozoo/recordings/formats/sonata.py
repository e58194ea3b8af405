"""SONATA's spike files, as BMTK, NEST, NEURON and PyNN write them."""

import h5py
import numpy as np

from neurozoo.errors import InputError
from neurozoo.recordings.formats.datasets import read, texts, unused
from neurozoo.recordings.found import Found, Options, require_size
from neurozoo.recordings.text.dialect import with_unit


def fits(file: h5py.File) -> bool:
    """Whether it has SONATA's spikes, or its sampled values."""
    spikes = file.get("spikes")
    if not isinstance(spikes, h5py.Group):
        return isinstance(file.get("report"), h5py.Group)
    groups = (own for own in (spikes, *spikes.values()) if isinstance(own, h5py.Group))
    return any("timestamps" in own and {"node_ids", "gids"} & own.keys() for own in groups)


def from_sonata(file: h5py.File, options: Options) -> Found:
    """Each population has a group of its own; older files have none."""
    if not isinstance(file.get("spikes"), h5py.Group):
        raise InputError(
            f"{file.filename} is a SONATA report of potentials or currents, not of spikes."
        )
    spikes, notes = file["spikes"], list[str]()
    groups = {"": spikes} if "timestamps" in spikes else dict(spikes)
    require_size(file.filename, sum(group["timestamps"].size for group in groups.values()), 0)
    i, t, names, populations = [np.zeros(0, int)], [np.zeros(0)], list[str](), list[str]()
    for population, group in groups.items():
        unit = texts(np.asarray(group["timestamps"].attrs.get("units", "")))[0]
        stated = with_unit(f"t ({unit})")[1]
        if unit and not stated:
            raise InputError(f"{file.filename} has its times in {unit!r}. Convert them to ms.")
        per_second = options.per_second(file.filename, notes, stated=stated, usual="ms")
        ids = read(file, group["node_ids" if "node_ids" in group else "gids"].name)
        numbers, own = np.unique(ids, return_inverse=True)
        require_size(file.filename, 0, len(names) + len(numbers))
        i.append(own + len(names))
        t.append(read(file, group["timestamps"].name) / per_second)
        if len(own) != len(t[-1]):
            raise ValueError(f"{len(own):,} ids for {len(t[-1]):,} times")
        names += [f"{population}/{n}" if len(groups) > 1 else str(n) for n in numbers]
        populations += [population] * len(numbers) * (len(groups) > 1)
    found = Found("SONATA", np.concatenate(i), np.concatenate(t), names, notes=notes)
    found.populations, found.indexed, found.complete = populations, len(groups) == 1, False
    found.notes += unused(file, "spikes|report")
    return found
