"""The snippets of the manual and the cards run, and print what they are said to."""

import json
import re
import shlex
import shutil
import textwrap

import brian2
import pytest
from brian2 import second

import neurozoo
from neurozoo import Model, registry
from neurozoo.cards import methods
from tests.helpers import ROOT, SMALL
from tests.recordings.test_neurosim import write_folder

TUTORIAL = ROOT / "docs" / "tutorial.md"
PAGES = [ROOT / "README.md", *sorted({*(ROOT / "docs").glob("*.md")} - {TUTORIAL})]
BLOCK = re.compile(r"(<!-- needs (.*) -->\n)?```(python|sh)\n((?s:.*?))```")
SHOWN = re.compile(r"```(python|sh)\n((?:(?!```).)*)```\n\n```text\n(.*?)```", re.S)
NUMBER = re.compile(r"\d+(?:\.\d+)?")
SHORTER = {"--duration": "6s", "--seeds": "1-2", "--neurons": "0-1"}


@pytest.fixture
def small_zoo(monkeypatch, tmp_path):
    """Models of the size in `SMALL`, and the files that the manual takes the reader to have."""
    build = Model.build.__func__

    def small_build(kind, seed=1, **given):
        is_sized = {"topology", "keep_degree"} & given.keys()
        return build(kind, seed, **({} if is_sized else SMALL.get(kind.name, {})) | given)

    monkeypatch.setattr(Model, "build", classmethod(small_build))
    for name in SMALL:
        monkeypatch.setattr(
            f"neurozoo.models.{name}.build", registry.find(name).build, raising=False
        )
    for name in ("culture.py", "tsodyks.py", "adopt.py"):
        shutil.copy(ROOT / "docs" / name, tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    device = brian2.get_device()
    yield
    brian2.set_device(device)


def run_snippets(text, call, tmp_path):
    if "culture.csv" in text or "export run.h5" in text:
        neurozoo.build("luccioli2014").run(10 * second, out="run.h5")
        call("export", "run.h5", "culture.csv")
    if "--from-neurosim DIR" in text:
        (tmp_path / "DIR").mkdir()
        write_folder(tmp_path / "DIR")
    count = 0
    for _, needs, language, content in BLOCK.findall(text):
        if language == "python":
            code = compile(content, "snippet", "exec")
            if not needs:
                exec(code, {"__name__": "snippet"})
        for line in content.replace("\\\n", " ").splitlines() * (language == "sh" and not needs):
            program, *words = shlex.split(line, comments=True)
            if program == "make":  # CI itself runs these
                assert re.search(rf"^{words[0]}:", (ROOT / "Makefile").read_text(), re.MULTILINE)
                continue
            assert program == "neurozoo", line
            words = [
                SHORTER.get(before, word) for before, word in zip(["", *words], words, strict=False)
            ]
            words += ["--neurons", "0-1"] * (words[0] == "scan" and "--neurons" not in words)
            status, _, message = call(*words)
            assert status == 0, f"{line}\n{message}"
        count += not needs
    return count


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text(encoding="utf-8"))], ids=lambda p: p.name
)
def test_snippets_run(page, small_zoo, call, tmp_path):
    text = page.read_text(encoding="utf-8")
    # What a Python snippet prints is checked below, at full size.
    rest = SHOWN.sub(lambda found: found[0] * (found[1] == "sh"), text)
    assert run_snippets(rest, call, tmp_path) or rest != text


@pytest.mark.parametrize("name", SMALL)
def test_a_cards_snippets_run(name, small_zoo, call, tmp_path):
    text = call("card", name)[1]
    assert SHOWN.search(text)
    # The last section has the command for the whole record, which takes up to hours.
    text, count = re.subn(r"```sh\nneurozoo reproduce .*\n```", "", text)
    assert count == 1
    run_snippets(SHOWN.sub("", text), call, tmp_path)


def with_output():
    for page in PAGES:
        for number, found in enumerate(SHOWN.findall(page.read_text(encoding="utf-8"))):
            yield pytest.param(*found, id=f"{page.name}-{number}")
    for name in SMALL:
        description = methods.find(registry.find(name))
        yield pytest.param(
            "python", *map(textwrap.dedent, (description.example, description.output)), id=name
        )


def assert_alike(printed, shown):
    """Another processor rounds otherwise, which a network amplifies. Words and zeros must stay."""
    lines = [line for line in shown.strip().splitlines() if line != "..."]
    found = printed.strip().splitlines()[: len(lines) if "..." in shown else None]
    assert [NUMBER.sub("#", line) for line in found] == [NUMBER.sub("#", line) for line in lines]
    for ours, theirs in zip(*(NUMBER.findall("\n".join(x)) for x in (found, lines)), strict=True):
        room = 0.25 * float(theirs) + (theirs.isdecimal() and theirs != "0")
        assert abs(float(ours) - float(theirs)) <= room, printed


@pytest.mark.parametrize(("language", "code", "shown"), list(with_output()))
def test_a_snippet_prints_its_output_at_full_size(language, code, shown, call, capsys):
    if language == "python":
        exec(code, {"__name__": "snippet"})
        assert_alike(capsys.readouterr().out, shown)
    else:
        assert_alike(call(*shlex.split(code)[1:])[1], shown)


def test_the_tutorial_in_its_order_and_at_full_size(call, capsys):
    text, names = TUTORIAL.read_text(encoding="utf-8"), {}
    shown = {code: output for _, code, output in SHOWN.findall(text)}
    for _, _, language, code in BLOCK.findall(text):
        if language == "python":
            exec(code, names)
            assert_alike(capsys.readouterr().out, shown.get(code, ""))
            continue
        for line in code.splitlines():
            status, printed, message = call(*shlex.split(line)[1:])
            assert status == 0, message
    assert "Every row is the same as in study" in printed + message


@pytest.mark.parametrize("printed", ["9 and 1", "0 and 0", "9 or 0", "9 and 0\nmore"])
def test_another_output_is_noticed(printed):
    assert_alike("10 and 0", "9 and 0")
    with pytest.raises(AssertionError):
        assert_alike(printed, "9 and 0")


def test_the_readmes_run_has_bursts(call):
    (line,) = re.findall(r"^neurozoo (run .*)", (ROOT / "README.md").read_text(), re.MULTILINE)
    assert json.loads(call(*shlex.split(line), "--json")[1])["n_bursts"] > 100


def test_the_comparisons_conclusions_are_those_of_its_record():
    """If this fails after a new record, rewrite "What was found" in docs/comparison.md."""
    rows = json.loads((ROOT / "docs/comparison/comparison.json").read_text())["tables"]["causal"]
    matters = {row["model"][:3]: [] for row in rows}
    for row in (row for row in rows if row["high"] <= 0):
        matters[row["model"][:3]].append(row["criterion"])
    assert min(row["n_seeds"] for row in rows) >= 10
    assert matters == {
        "bau": ["pioneer", "driver", "functional hub"],
        "eff": ["driver", "firing rate"],
        "luc": ["functional hub"],
        "var": ["out-degree"],
        "zen": ["pioneer", "functional hub", "trigger"],
    }
