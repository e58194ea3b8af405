"""``claims.json``: reading any version of it, and renewing a part.

``python -m neurozoo.reproduction.records NEW KEPT`` puts the reproduction in the folder NEW into
the record in the folder KEPT, of which only what it did not run stays.
"""

import json
import shutil
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

from neurozoo import registry
from neurozoo.errors import InputError
from neurozoo.reproduction import study
from neurozoo.reproduction.claims import Claim, Expected
from neurozoo.reproduction.study import Row, Study
from neurozoo.utilities import outputs

FORMAT_VERSION = 3
CLAIMS = "claims.json"


def read(path: Path) -> Row:
    """A record of any version, in today's form."""
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
        if record["format_version"] <= FORMAT_VERSION:
            return upgraded(record)
    except (OSError, ValueError, LookupError, TypeError):
        raise InputError(f"Cannot read {path}. Name the --out of `neurozoo reproduce`.") from None
    raise InputError(
        f"{path} has format version {record['format_version']}, and this neurozoo reads up to "
        f"{FORMAT_VERSION}. Upgrade neurozoo."
    )


def upgraded(record: Mapping[str, object]) -> Row:
    """With the keys that earlier versions lack. Their verdicts, by the rules of then, stay."""
    whole: Row = {"verdict": ""} | dict(record)
    whole["claims"] = [
        Claim("", "", "", Expected(""), tuple(entry["experiments"]), len).declared() | entry
        for entry in whole["claims"]
    ]
    return whole


def verdict(plan: Study, claims: Iterable[Row]) -> str:
    """Those of the study's sentences on its paper that these claims bear out."""
    found = {claim["id"]: claim["verdict"] for claim in claims}
    return " ".join(s.text for s in plan.verdict if s.rests_on.items() <= found.items())


def write(record: Row, path: Path) -> None:
    """Replace the file in one step."""
    with outputs.atomically(path) as partial:
        partial.write_text(json.dumps(record, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def _still_valid(plan: Study, kept: Row, new: Row) -> Row:
    """The part of a record that is from today's rules, methods and sizes."""
    stored, valid = {entry["name"]: entry for entry in kept["experiments"]}, set[str]()
    for experiment in plan.experiments if kept["format_version"] == new["format_version"] else ():
        entry = stored.get(experiment.name, {})
        if (
            entry.get("method") == experiment.method.format(**new["size"])
            and entry.get("size", kept["size"]).items() <= new["size"].items()
            and set(experiment.needs) <= valid
        ):
            valid.add(experiment.name)
    figures = {figure.name for figure in plan.figures if set(figure.needs) <= valid}
    return {
        "experiments": [stored[name] for name in valid],
        "claims": [claim for claim in kept["claims"] if set(claim["experiments"]) <= valid],
        "figures": [entry for entry in kept["figures"] if Path(entry["file"]).stem in figures],
    }


def renewed(plan: Study, kept: Row | None, new: Row) -> Row:
    """The record `new`, completed from `kept`. A claim that neither has is listed unjudged."""
    if new["reduced"]:
        raise InputError("A reduced run cannot become a record. Run it at the paper's scale.")
    parts = [_still_valid(plan, kept, new), new] if kept else [new]

    def newest(key: str, label: str) -> dict[str, Row]:
        return {entry[label]: entry for part in parts for entry in part[key]}

    claims, experiments = newest("claims", "id"), newest("experiments", "name")
    figures = {Path(file).stem: entry for file, entry in newest("figures", "file").items()}
    tables = (kept or {}).get("tables", {}) | new["tables"]
    record: Row = new | {
        # A cause is told in words, and often comes from another experiment than its claim does.
        "claims": [claims.get(c.id, c.declared()) | {"cause": c.cause} for c in plan.claims],
        "tables": {name: tables[name] for name in plan.tables if name in tables},
        "experiments": [experiments[e.name] for e in plan.experiments if e.name in experiments],
        "figures": [figures[f.name] for f in plan.figures if f.name in figures],
    }
    seconds = round(sum(entry["core_seconds"] for entry in record["experiments"]))
    return record | {
        "verdict": verdict(plan, record["claims"]),
        "command": f"neurozoo reproduce {new['model']} --scale paper --out DIR",
        "cost": new["cost"] | {"core_seconds": seconds},
    }


def renew(source: Path, folder: Path) -> None:
    """Put the reproduction in `source`, with its figures, into the record in `folder`."""
    new, path = read(source / CLAIMS), folder / CLAIMS
    plan = study.find(registry.find(new["model"]))
    record = renewed(plan, read(path) if path.exists() else None, new)
    for figure in new["figures"]:
        (folder / figure["file"]).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source / figure["file"], folder / figure["file"])
    write(record, path)
    for stale in set(folder.glob("figures/*")) - {folder / f["file"] for f in record["figures"]}:
        stale.unlink()


if __name__ == "__main__":
    renew(*map(Path, sys.argv[1:3]))
