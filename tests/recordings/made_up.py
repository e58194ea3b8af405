"""Spikes whose answer is known, and writers for the files that other programs make of them."""

import h5py
import numpy as np
from scipy.io import savemat

MAT_VERSIONS = ["5", "7.3"]


def trains(channels=6, each=40, seconds=20.0, seed=1):
    """Rising times on a grid of 1 ms, which begin and end within 5% of the ends."""
    random, steps = np.random.default_rng(seed), round(seconds * 1000)
    inner = [
        random.choice(np.arange(60, steps - 60), each - 2, replace=False) for _ in range(channels)
    ]
    return [np.sort([10 + k, *own, steps - 10 - k]) / 1000 for k, own in enumerate(inner)]


def rows(trains):
    """The channel and the time of each spike, by time."""
    i, t = np.repeat(np.arange(len(trains)), list(map(len, trains))), np.concatenate(trains)
    order = np.argsort(t, kind="stable")
    return i[order], t[order]


def samples(t, rate):
    return np.round(np.asarray(t) * rate).astype(np.int64)


def table(**columns):
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


def assert_holds(recording, expected, window=None, atol=1e-9):
    """Each channel has its train."""
    found = recording.spikes.spike_trains()
    assert len(found) == len(expected)
    for own, train in zip(found.values(), expected, strict=True):
        np.testing.assert_allclose(np.asarray(own), train, rtol=0, atol=atol)
    if window:
        ends = float(recording.spikes.t_start), float(recording.spikes.t_stop)
        np.testing.assert_allclose(ends, window, rtol=0, atol=max(atol, 1e-6))


def said(recording):
    return " ".join(recording.notes)


def cells(values, shape=None):
    made = np.fromiter(values, object, len(values))
    return made.reshape(shape or (1, -1))


def write_hdf5(path, datasets, attributes=None):
    """An attribute is named ``owner@name``."""
    with h5py.File(path, "w") as file:
        file.update(datasets)
        for name, value in (attributes or {}).items():
            owner, key = name.split("@")
            file[owner or "/"].attrs[key] = value
    return path


def write_mat(path, variables, version):
    """Dictionaries are structs, and arrays of objects are cell arrays."""
    if version == "5":
        savemat(path, variables)
        return path

    def store(parent, name, value):
        if isinstance(value, dict):
            node, kind = parent.create_group(name), "struct"
            for key, own in value.items():
                store(node, key, own)
        elif isinstance(value, str):
            codes = np.array([[ord(letter)] for letter in value], np.uint16)
            node, kind = parent.create_dataset(name, data=codes), "char"
        elif (value := np.atleast_2d(value)).dtype == object:
            node, kind = parent.create_dataset(name, value.T.shape, h5py.ref_dtype), "cell"
            for place, own in np.ndenumerate(value.T):
                node[place] = store(references, str(len(references)), own).ref
        else:
            node, kind = (
                parent.create_dataset(name, data=value.T if value.size else [0, 0]),
                "double",
            )
            if not value.size:
                node.attrs["MATLAB_empty"] = 1
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        references = file.create_group("#refs#")
        for name, value in variables.items():
            store(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return path
