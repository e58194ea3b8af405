"""Networks saved by NeuroSim-TM 2.2, the simulator behind Zendrikov and Paraskevov 2024."""

import io
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurozoo.errors import InputError
from neurozoo.utilities import text
from neurozoo.utilities.outputs import Pathlike

# The one value of each switch that the paper uses, and what any other asks for.
_MODES = {
    "neuron_model": (1, "perfect integrate-and-fire neurons"),
    "Stimulation_type": (1, "another kind of stimulation"),
    "spatial_layer_type": (1, "another layout than the uniform square"),
    "force_binomial_topology": (0, "a topology without distances"),
    "limited_spiking_resource_mode": (0, "a limit on each neuron's spikes"),
    "limited_synaptic_transmission_resource_mode": (0, "a limit on each synapse's pulses"),
    "I_bg_noise_mode": (0, "noise in the background currents"),
    "stim_disable_protocol": (0, "switching the stimulation off"),
    "STDP_status": (0, "that simulator's STDP"),
    "Homeostasis_status": (0, "homeostasis"),
}
# What the simulator takes where input.txt is silent.
_DEFAULTS: dict[str, float] = {name: value for name, (value, _) in _MODES.items()}
_DEFAULTS |= {"N": 50000, "dt": 0.1, "SIM_TIME": 10000, "inh_off_time": -1}
_DEFAULTS |= {"TAU_M": 20, "R_IN": 1, "V_REST": 0, "V_TH": 15, "V_RESET": 13.5}
_DEFAULTS |= {"TAU_REF_EXC": 3, "TAU_REF_INH": 2, "x_init": 0.98, "y_init": 0.01, "z_init": 0.01}
_DEFAULTS |= {"tau_delay": 0.2, "spikespeed": 0.2, "tau_I": 3, "max_conn_length": 1.415}
_DEFAULTS |= {"lambda_exc": 0.01, "lambda_inh": 0.01, "B_exc": 1, "B_inh": 1}
_DEFAULTS |= {"I_bg_mean_exc": 7.7, "I_bg_sd_exc": 4, "I_bg_max_exc": 20, "I_bg_multiplier": 1}
_DEFAULTS |= {"Aee": 54, "Aei": 54, "Aie": -72, "Aii": -72, "Uee": 0.5, "Uie": 0.04}
_DEFAULTS |= {"tau_rec_ee": 800, "tau_rec_ie": 100}
_SAVED = {
    "coordinates": "use_saved_coordinates",
    "connections": "use_saved_topology",
    "synaptic_parameters_distribution": "use_saved_synaptic_parameters",
    "exc_I_distribution": "use_saved_stimulation_data",
    "inh_I_distribution": "use_saved_stimulation_data",
}
_DEFAULTS |= dict.fromkeys(_SAVED.values(), 0)
_SYNAPSE_COLUMNS = ("source", "target", "J", "U", "tau_I", "tau_rec", "tau_facil")
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"


@dataclass(frozen=True)
class Saved:
    """A network in that simulator's units: ms, mV, pA and the side L."""

    settings: dict[str, float]
    positions: NDArray[np.float64]
    inhibitory: NDArray[np.bool_]
    currents: NDArray[np.float64]
    synapses: dict[str, NDArray[Any]]
    tau_I: float


@dataclass(frozen=True)
class _Table:
    path: Path
    rows: NDArray[np.float64]
    replayed: bool  # whether the simulator would take it as its input

    def require(self, holds: Any, what: str) -> None:
        """Name the line of the first row of which `holds` is false."""
        if not np.all(holds):
            filled = [n for n, line in enumerate(_plain(self.path).split("\n"), 1) if _fields(line)]
            raise InputError(f"{self.path}, line {filled[np.argmin(holds)]}: {what}.")

    def neurons(self, column: int, n: int) -> NDArray[np.int64]:
        """A column of indices, less the sign that marks inhibitory neurons."""
        indices = np.abs(self.rows[:, column])
        self.require((indices < n) & (indices % 1 == 0), f"neurons run from 0 to {n - 1}, as N={n}")
        return indices.astype(np.int64)


def read(folder: Pathlike) -> Saved:
    """Read and check a folder. A mode that the paper does not use is refused by name."""
    root = Path(folder).expanduser()
    if not root.is_dir():
        raise InputError(
            f"{root} is not a folder. Name the one that holds NeuroSim-TM's input.txt."
        )
    settings = _settings(find(root, "input.txt") or root / "input.txt")
    n = int(settings["N"])
    positions = _coordinates(root, settings)
    currents, inhibitory = _currents(root, settings, n)
    keys = _links(_table(root, "connections", 3, settings), settings, positions, inhibitory)
    synapses = _synapses(
        _table(root, "synaptic_parameters_distribution", 7, settings), keys, settings, inhibitory
    )
    tau_I = synapses["tau_I"][0] if len(keys) else settings["tau_I"]
    return Saved(settings, positions, inhibitory, currents, synapses, float(tau_I))


def find(root: Path, name: str) -> Path | None:
    """The file of this name, in any letter case."""
    matches = [path for path in root.iterdir() if path.name.lower() == name.lower()]
    return root / name if root / name in matches else next(iter(matches), None)


def surroundings(folder: Path) -> tuple[int, float, NDArray[np.float64] | None]:
    """For a raster of any mode: the number of neurons, the seconds, and the positions if saved."""
    settings = _values(find(folder, "input.txt") or folder / "input.txt")
    n, duration = int(settings["N"]), settings["SIM_TIME"] / 1e3
    if not (find(folder, "coordinates.txt") or find(folder, "saved_coordinates.txt")):
        return n, duration, None
    return n, duration, _coordinates(folder, settings)


def _coordinates(root: Path, settings: dict[str, float]) -> NDArray[np.float64]:
    table, n = _table(root, "coordinates", 2, settings), int(settings["N"])
    if len(table.rows) != n:
        raise InputError(f"{table.path} has {len(table.rows)} neurons, but input.txt has N={n}.")
    return table.rows


def _values(path: Path) -> dict[str, float]:
    settings, seen = dict(_DEFAULTS), False
    known = {name.lower() for name in _DEFAULTS}
    for number, line in enumerate(text.read(path).split("\n"), 1):
        name, equals, value = line.partition("=")
        if not equals or name.strip().lower() not in {*known, "spike_speed"}:
            continue
        if name not in {*_DEFAULTS, "spike_speed"}:
            raise InputError(
                f"{path}, line {number}: NeuroSim-TM ignores {name!r}, as it allows no spaces "
                "around a name and no other letter case. Correct the line, or remove it if the "
                "network was made without it."
            )
        match = re.match(rf"\s*({_NUMBER})(,\d)?", value)
        if not match or match[2] or not np.isfinite(float(match[1])):
            raise InputError(
                f"{path}, line {number}: {name} needs a number, with a decimal point if any."
            )
        settings[name], seen = float(match[1]), True
    if not seen:
        raise InputError(f"{path} holds no NeuroSim-TM setting such as N=50000.")
    return settings


def _settings(path: Path) -> dict[str, float]:
    settings = _values(path)
    for name, (expected, meaning) in _MODES.items():
        if settings[name] != expected:
            raise InputError(
                f"{path} has {name}={settings[name]:g}, which asks for {meaning}. The paper does "
                f"not use that, and neurozoo replays only {name}={expected}."
            )
    if settings["inh_off_time"] not in (0, -1):
        raise InputError(
            f"{path} has inh_off_time={settings['inh_off_time']:g}. neurozoo replays only 0 "
            "(blocked) and -1 (on); to block inhibition later, use -1 and a Silence protocol."
        )
    if abs(settings["x_init"] + settings["y_init"] + settings["z_init"] - 1) > 1e-6:
        raise InputError(f"{path}: x_init, y_init and z_init must add up to 1.")
    for name in ("N", "dt", "SIM_TIME"):
        if settings[name] <= 0:
            raise InputError(f"{path}: {name} must be above zero.")
    return settings


def _plain(path: Path) -> str:
    """A table as the simulator writes it, line for line, from one that a spreadsheet has saved."""
    content = text.read(path)
    row = re.search(rf"^[ \t\"]*{_NUMBER}.*", content, re.MULTILINE)
    if not row:
        return content
    # Above the first row, a line without numbers of its own is a title or a header.
    above = [
        line if re.search(rf"[\s,;]{_NUMBER}([\s,;]|$)", line) and len(line.split()) < 3 else ""
        for line in content[: row.start()].split("\n")
    ]
    body, first = content[row.start() :], row[0].partition("#")[0].strip()
    between_fields = '"' not in first and not re.search(r"[^,\s]\s+[^,\s]|;", first)
    body = (
        body.replace(",", " " if between_fields else ".") if '"' not in first else _unquoted(body)
    )
    return "\n".join(above) + body.replace(";", " ")


def _unquoted(body: str) -> str:
    return re.sub(r'"([^"\n]*)"|,', lambda m: " " if m[1] is None else m[1].replace(",", "."), body)


def _fields(line: str) -> list[str]:
    return line.partition("#")[0].split()


def _table(root: Path, stem: str, n_columns: int, settings: dict[str, float]) -> _Table:
    written, saved = find(root, f"{stem}.txt"), find(root, f"saved_{stem}.txt")
    replayed = bool(saved) and settings[_SAVED[stem]] == 1
    path = saved if replayed else written or saved
    if path is None:
        if stem == "inh_I_distribution":  # not needed where all neurons are excitatory
            return _Table(root / f"{stem}.txt", np.zeros((0, n_columns)), False)
        raise InputError(f"{root} holds neither {stem}.txt nor saved_{stem}.txt.")
    content = _plain(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # an empty file is a valid one
            rows = np.loadtxt(io.StringIO(content), ndmin=2)
        if rows.size and (rows.shape[1] != n_columns or not np.isfinite(rows).all()):
            raise ValueError
    except ValueError:
        for number, line in enumerate(content.split("\n"), 1):
            fields = _fields(line)
            numbers = all(
                re.fullmatch(_NUMBER, f, re.ASCII) and np.isfinite(float(f)) for f in fields
            )
            if fields and (len(fields) != n_columns or not numbers):
                raise InputError(
                    f"{path}, line {number}: expected {n_columns} numbers; found "
                    f"{line.strip()[:80]!r}."
                ) from None
        raise InputError(f"{path} is not a table of numbers.") from None
    return _Table(path, rows.reshape(-1, n_columns), replayed)


def _currents(root: Path, settings: dict[str, float], n: int) -> tuple[Any, Any]:
    currents, inhibitory = np.full(n, np.nan), np.zeros(n, bool)
    for kind in ("exc", "inh"):
        table = _table(root, f"{kind}_I_distribution", 2, settings)
        neurons = table.neurons(0, n)
        table.require(
            _first_of_its_kind(neurons) & np.isnan(currents[neurons]),
            "this neuron already has a current",
        )
        # What the simulator writes has the multiplier in it; what it reads gets it applied.
        currents[neurons] = table.rows[:, 1] * (
            settings["I_bg_multiplier"] if table.replayed else 1
        )
        inhibitory[neurons] = kind == "inh"
    if np.isnan(currents).any():
        raise InputError(
            f"Neuron {np.argmax(np.isnan(currents))} is in neither exc_I_distribution.txt nor "
            f"inh_I_distribution.txt of {root}."
        )
    return currents, inhibitory


def _first_of_its_kind(keys: NDArray[np.int64]) -> NDArray[np.bool_]:
    first = np.zeros(len(keys), bool)
    first[np.unique(keys, return_index=True)[1]] = True
    return first


def _links(
    table: _Table, settings: dict[str, float], positions: Any, inhibitory: Any
) -> NDArray[np.int64]:
    """Each link as source * N + target."""
    n = len(inhibitory)
    sources, targets = table.neurons(0, n), table.neurons(1, n)
    for column, neurons in enumerate((sources, targets)):
        agrees = ((table.rows[:, column] < 0) == inhibitory[neurons]) | (neurons == 0)
        table.require(agrees, "a neuron's sign contradicts its type in the files of currents")
    keys = sources * n + targets
    table.require(
        _first_of_its_kind(keys) & (sources != targets),
        "a link is repeated, or leads to its source",
    )
    if table.replayed:  # the simulator tests each saved random number against today's settings
        length = np.linalg.norm(positions[sources] - positions[targets], axis=1)
        height, reach = (
            np.where(inhibitory[sources], settings[f"{k}_inh"], settings[f"{k}_exc"])
            for k in ("B", "lambda")
        )
        keys = keys[
            table.rows[:, 2]
            < height * np.exp(-length / reach) * (length < settings["max_conn_length"])
        ]
    return np.sort(keys)


def _synapses(
    table: _Table, keys: Any, settings: dict[str, float], inhibitory: Any
) -> dict[str, NDArray[Any]]:
    n, columns = len(inhibitory), dict(zip(_SYNAPSE_COLUMNS, table.rows.T, strict=True))
    columns["source"], columns["target"] = table.neurons(0, n), table.neurons(1, n)
    own = columns["source"] * n + columns["target"]
    table.require(_first_of_its_kind(own), "this synapse is repeated")
    if not table.replayed:
        table.require(np.isin(own, keys), "this synapse is not in the file of connections")
    if len(missing := keys[~np.isin(keys, own)]):
        raise InputError(
            f"{table.path} lacks the synapse from {missing[0] // n} to {missing[0] % n}."
        )
    from_inhibitory, dt = inhibitory[columns["source"]], settings["dt"]
    table.require(
        np.where(from_inhibitory, columns["J"] <= 0, columns["J"] >= 0),
        "J has the wrong sign for its source",
    )
    table.require((columns["U"] >= 0) & (columns["U"] <= 1), "U must be from 0 to 1")
    table.require(
        columns["tau_I"] == columns["tau_I"][:1], "tau_I must be the same for all synapses"
    )
    table.require(columns["tau_rec"] > dt, "tau_rec must be above dt")
    facilitates = columns["tau_facil"] != 0
    table.require(~facilitates | (columns["tau_facil"] > dt), "tau_facil must be 0, or above dt")
    table.require(
        from_inhibitory | ~facilitates, "tau_facil_ee and tau_facil_ei must be 0, as in the paper"
    )
    for onto in (False, True):
        alike = from_inhibitory & (inhibitory[columns["target"]] == onto)
        table.require(
            ~alike | (facilitates == facilitates[alike].any()),
            "tau_facil is 0 for only some synapses of a type",
        )
    order = np.argsort(own)
    return {
        name: values[order[np.searchsorted(own[order], keys)]] for name, values in columns.items()
    }
