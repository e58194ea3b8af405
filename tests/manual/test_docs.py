"""The manual: its snippets run, its site builds, and a browser without a network can read it."""

import contextlib
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import brian2
import pytest
from brian2 import ms, second

import neurozoo
from neurozoo import Model, registry
from neurozoo.cards import card, equations
from neurozoo.reproduction import report
from tests.helpers import ROOT, SMALL
from tests.recordings.test_neurosim import write_folder

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- needs (.*) -->\n)?```(python|sh)\n((?s:.*?))```")
SHORTER = {"--duration": "6s", "--seeds": "1-2", "--neurons": "0-1"}
CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)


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
    assert run_snippets(page.read_text(encoding="utf-8"), call, tmp_path)


@pytest.mark.parametrize("name", SMALL)
def test_a_cards_snippet_runs_and_its_equations_are_the_networks(name, small_zoo, call, tmp_path):
    text = call("card", name)[1]
    assert run_snippets(text, call, tmp_path)
    for group in neurozoo.build(name).circuit().groups.values():
        assert all(formula in text for formula in equations.dynamics(group.equations))
    assert r"\texttt" not in text and "@article" in text


def test_equations_are_typeset_as_written():
    (formula,) = equations.dynamics("dv_star/dt = (E_L - v_star)/tau_m : volt (unless refractory)")
    assert formula.startswith(r"\frac{\mathrm{d}v_{\mathrm{star}}}{\mathrm{d}t} = \frac{E_{L} - v_")
    assert r"\tau_{m}" in formula and "unless refractory" in formula
    assert list(equations.statements("y *= a + b  # c")) == [r"y \leftarrow y\,\left(a + b\right)"]


def test_a_changed_default_changes_the_card(monkeypatch):
    kind = registry.find("luccioli2014")
    before = card.markdown(kind)

    class Changed(kind.parameter_class):
        tau_membrane: object = neurozoo.components.parameter(31 * ms, "<b>|$x$", "*Ours*")

    monkeypatch.setattr(kind, "parameter_class", Changed)
    after = card.markdown(kind)
    assert "31 ms" not in before
    assert r"| `tau_membrane` | 31 | ms | \<b\>\|\$x\$ | \*Ours\* |" in after
    assert r"$\tau_{m}$  | 31 ms" in after


def test_the_site_in_a_browser_without_a_network(tmp_path):
    site = tmp_path / "site"
    no_compiler = {**os.environ, "CXX": str(tmp_path / "nothing is simulated")}
    command = [sys.executable, "-m", "sphinx", "-W", "--keep-going", "-q", ROOT / "docs", site]
    built = subprocess.run(command, env=no_compiler, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    if not CHROMIUM:
        assert "NEUROZOO_NEEDS_BROWSER" not in os.environ
        pytest.skip("the site builds, but there is no Chromium on the path to read it")
    from playwright.sync_api import sync_playwright

    folder = ROOT / "models" / "zendrikov2024"
    (site / "report.html").write_text(
        report.render(card.read_record(folder, folder.name), folder), encoding="utf-8"
    )
    pages = [*site.glob("*.html"), *site.glob("generated/*.html")]
    assert {*SMALL, "index"} <= {path.stem for path in pages}
    problems, links, anchors = [], set(), {}
    with (
        sync_playwright() as playwright,
        contextlib.closing(playwright.chromium.launch(executable_path=CHROMIUM)) as browser,
    ):
        tab = browser.new_context(offline=True).new_page()
        tab.on("request", lambda r: r.url.startswith(("file:", "data:")) or problems.append(r.url))
        tab.on("requestfailed", lambda request: problems.append(request.url))
        tab.on("pageerror", lambda error: problems.append(str(error)))
        for path in pages:
            tab.goto(path.as_uri())
            links |= set(tab.eval_on_selector_all("a[href]", "all => all.map(a => a.href)"))
            anchors[str(path)] = tab.eval_on_selector_all("[id]", "all => all.map(e => e.id)")
            assert tab.evaluate("[...document.images].every(image => image.naturalWidth > 0)"), path
            if path.stem in SMALL:
                assert tab.locator("img").count() >= 4 and not tab.locator("merror").count()
                assert not re.search(
                    r"\\[a-z]+\{|\$", tab.inner_text("article").partition("@article")[0]
                ), path
                above, below = (
                    tab.locator("mfrac").first.locator("> *").nth(k).bounding_box() for k in (0, 1)
                )
                assert above["y"] + above["height"] <= below["y"], "a fraction is not typeset"
            for width in (1280, 375):
                tab.set_viewport_size({"width": width, "height": 800})
                assert tab.evaluate("document.documentElement.scrollWidth") <= width, (path, width)
    for link in map(urlsplit, links):
        target = url2pathname(link.path)
        if link.scheme == "file" and not (
            Path(target).exists() and unquote(link.fragment) in ("", *anchors.get(target, []))
        ):
            problems.append(link.geturl())
    assert not problems
