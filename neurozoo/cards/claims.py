"""The record of a reproduction as Markdown: its verdict in short, and all of it by experiment."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from urllib.parse import quote

from neurozoo.cards.markup import boxed, code, fenced, table, text
from neurozoo.reproduction import records, report
from neurozoo.reproduction.report import Entry

_OPTIONS = re.compile(r"(--size \w+=\w+(?: --size \w+=\w+)*)")


def figure(entry: Mapping[str, str], link: str | None) -> str:
    """One of a record's figures with its caption. `link` leads to the record's folder.

    Without a link, the file is only named.
    """
    source, caption = text(entry["source"]), text(entry["caption"])
    if link is None:
        return f"**{source}** ({code(entry['file'])}). {caption}"
    return f"![{source}]({quote(link + '/' + entry['file'])})\n\n**{source}.** {caption}"


def _with_options(words: str) -> str:
    """Options of a command stand as code, so that they can be pasted."""
    parts = _OPTIONS.split(words)
    return " ".join(f"`{p}`" if k % 2 else text(p) for k, p in enumerate(parts)).replace(
        "` .", "`."
    )


def _verdict(claim: Entry) -> str:
    return report.verdict(claim).replace("differs", "**differs**")


def _table(claims: Sequence[Entry]) -> str:
    rows = [
        [
            f"{text(claim['statement'])} *{text(' '.join(report.remarks(claim)))}*",
            claim["kind"],
            text(report.number(claim["paper"])),
            report.accepted(claim),
            report.result(claim),
            report.sample(claim),
            _verdict(claim),
        ]
        for claim in claims
    ]
    header = ["Claim", "Kind", "Paper", "Accepted", "Measured", "Seeds", "Verdict"]
    return boxed("claims", table(header, rows)) if rows else ""


def in_short(record: Entry) -> Iterator[str]:
    """The verdict on the paper, and the claims of its abstract."""
    claims = records.upgraded(record)["claims"]
    yield text(record.get("verdict", ""))
    headlines = [claim for claim in claims if claim["headline"]]
    rows = [
        [text(c["statement"]), text(report.number(c["paper"])), report.result(c), _verdict(c)]
        for c in headlines
    ]
    if rows:
        yield (
            "These are the claims of its abstract. Ours is the mean over networks "
            "\N{PLUS-MINUS SIGN} their standard deviation, with the 95% interval of the mean in "
            "brackets."
            + f" {report.on_examples(record)}"
            * any(c["n_reaching"] is not None for c in headlines)
        )
        yield table(["Claim", "Paper", "Ours", "Verdict"], rows)
    yield counted(record)


def counted(record: Entry) -> str:
    """Say in a sentence how many claims have each verdict."""
    counts = report.tally(record)
    total, words = sum(counts.values()), report.verdicts_in_words(counts)
    others = f" The other {counts['not_judged']} are not judged." if counts["not_judged"] else ""
    return f"Of the claims that we test, {total} in all, {words}.{others}"


def in_full(
    record: Entry, link: str | None, shown_by: Mapping[str, str], level: int
) -> Iterator[str]:
    """Each experiment with its method, claims and figures, under headings of this `level`.

    `shown_by` names the experiment of each figure, as far as that is known.
    """
    claims, mark = records.upgraded(record)["claims"], "#" * level
    figures = list(record["figures"])
    yield (
        f"{text(report.tally_in_words(record))} Figures, equations and sections are named by their "
        "numbers in the paper."
    )
    if link is None and figures:
        folder = code(f"models/{record['model']}")
        yield (
            f"Our figures are not installed with the package. They are in the manual, and in the "
            f"folder {folder} of neurozoo's repository. `neurozoo reproduce` draws them anew."
        )
    for experiment in record["experiments"]:
        name = experiment["name"]
        own = [entry for entry in figures if shown_by.get(Path(entry["file"]).stem) == name]
        figures = [entry for entry in figures if entry not in own]
        yield f"{mark} {text(name.replace('-', ' ').capitalize())}"
        yield text(experiment["method"])
        yield _table([claim for claim in claims if claim["experiments"][:1] == [name]])
        yield from (figure(entry, link) for entry in own)
    names = [experiment["name"] for experiment in record["experiments"]]
    if formulas := [claim for claim in claims if not claim["experiments"]]:
        yield from (f"{mark} Without a simulation", _table(formulas))
    if open_ones := [claim for claim in claims if set(claim["experiments"][:1]) - set(names)]:
        yield from (f"{mark} Not yet run", _table(open_ones))
    if figures:
        yield from (f"{mark} Other figures", *(figure(entry, link) for entry in figures))
    if record["limits"]:
        yield f"{mark} Limits"
        yield "\n".join(f"- {_with_options(limit)}" for limit in record["limits"])
    time, processor = report.duration(record["cost"]["core_seconds"]), record["cost"]["processor"]
    yield f"{mark} Run it yourself"
    yield f"All of this took {time} of one core ({text(processor)})."
    yield fenced(record["command"], "sh")
