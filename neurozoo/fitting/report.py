"""The files of a fit's folder, beside its runs."""

import json
import math
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from neurozoo import units
from neurozoo.batches.ledger import EARLIER, Ledger
from neurozoo.errors import InputError, note
from neurozoo.fitting.result import Fit
from neurozoo.plotting import style, wording
from neurozoo.utilities import pages, spreadsheets, text

FILES = "report.html", "fit.json", "samples.csv", "best.toml", "prediction.csv"
REPORT, SUMMARY, SAMPLES, BEST, PREDICTION = FILES
FORMAT_VERSION = 1
_MOST_DRAWN = 8


def write(result: Fit, ledger: Ledger) -> None:
    """Write the `FILES` but that of a prediction. A plate has no one best model to write.

    A folder that holds this very fit stays as it is, with any prediction in its report.
    """
    assert ledger.folder
    summary = json.dumps({"format_version": FORMAT_VERSION} | result.summary(), indent=1) + "\n"
    stored, predicted = ledger.folder / SUMMARY, ledger.folder / PREDICTION
    if predicted.exists():
        is_same = stored.exists() and stored.read_bytes() == summary.encode()
        if is_same and all((ledger.folder / name).exists() for name in (REPORT, SAMPLES)):
            return
        (ledger.folder / EARLIER).mkdir(exist_ok=True)
        predicted.replace(ledger.folder / EARLIER / PREDICTION)
        note(f"The fit has changed, so its {PREDICTION} has moved to the subfolder {EARLIER}.")
    ledger.write_file(SUMMARY, summary)
    ledger.write_file(SAMPLES, spreadsheets.to_csv(result.samples))
    if not result.wells:
        ledger.write_file(BEST, _as_parameter_file(result))
    ledger.write_file(REPORT, page(result))


def read(folder: Path) -> dict[str, object]:
    """Read a folder's ``fit.json``."""
    content = text.read(path := folder / SUMMARY)
    try:
        if (version := (summary := json.loads(content))["format_version"]) <= FORMAT_VERSION:
            return summary
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error}). Run the fit again to renew it.") from error
    raise InputError(
        f"{path} has format version {version}, and this neurozoo reads up to {FORMAT_VERSION}. "
        "Upgrade neurozoo."
    )


def _as_parameter_file(result: Fit) -> str:
    """The best model, for ``--params``. TOML reads a string or a number as JSON writes it."""

    def lines(entries: Mapping[str, object]) -> str:
        return "".join(f"{json.dumps(k)} = {json.dumps(v)}\n" for k, v in entries.items())

    model = result.best
    usual = model.parameter_class().to_plain()
    changed = {k: v for k, v in model.parameters.to_plain().items() if v != usual[k]}
    own = {name: value for name, value in changed.items() if "." not in name}
    tables = [f"\n[[mechanisms]]\n{lines(mechanism.to_plain())}" for mechanism in model.mechanisms]
    return "".join([lines({"model": model.name}), "\n[parameters]\n", lines(own), *tables])


def page(result: Fit, prediction: pd.DataFrame | None = None, protocols: str = "") -> str:
    """Return the report as one page, with a `prediction` for these `protocols` if there is one."""
    parts = [
        {
            "well": well,
            "fit": own,
            "image": style.encode(own.plot()) if number < _MOST_DRAWN else None,
            "parameters": _parameters(own),
            "prediction": prediction.loc[well] if well and prediction is not None else prediction,
        }
        for number, (well, own) in enumerate((result.wells or {"": result}).items())
    ]
    about = result.summary()
    return pages.render(
        __package__,
        "fit.html",
        about=about,
        files=dict.fromkeys(Path(part.culture.recording.source).name for part in result._parts),
        duration=units.show(units.parse(str(about["duration"]), "")),
        plate=style.encode(result.plot()) if result.wells else None,
        left_out=result.left_out,
        parts=parts,
        protocols=protocols,
        heading=wording.heading,
        number=_number,
    )


def _parameters(result: Fit) -> list[dict[str, str]]:
    rows = []
    for own, (_, row) in zip(result._ranges, result.parameters.iterrows(), strict=True):
        factor, unit = wording.scaled(own.column, [row["median"]])
        shown = {name: _number(factor * row[name]) for name in ("best", "low", "high")}
        ends = " to ".join(_number(factor * float(end)) for end in (own.low, own.high))
        remarks = ["left open"] if row["is_open"] else []
        remarks += [f"at the {row['at_end']} end"] if row["at_end"] else []
        about = {"name": own.name, "meaning": own.meaning, "unit": unit, "range": ends}
        rows.append(about | shown | {"remark": ", ".join(remarks)})
    return rows


def _number(value: float) -> str:
    if math.isnan(value):
        return "none"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"
