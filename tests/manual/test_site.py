"""The site builds with its examples, and a browser without a network can read it."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import pytest

from neurozoo.cards import card
from neurozoo.reproduction import report
from tests.helpers import ROOT, SMALL, ZOO

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
SHORT = {
    "adopt_a_network": {"DURATION": "0.1 * second"},
    "pioneers_and_plasticity": {"WINDOW": "10 * second", "N_SEEDS": "1"},
    "suppress_bursts": {"DURATION": "5 * second", "N_SEEDS": "1"},
    "drug": {"PHASE": "3 * second"},
    "fit_a_culture": {"N_RUNS": "50", "DURATION": "40 * second", "N_DRAWS": "19"},
}
for example in (ROOT / "examples").glob("*.py"):
    own = ZOO.get(example.stem.partition("_")[0], {})
    SHORT.setdefault(example.stem, own.get("example", {}).get("short", {}))


def build(folder):
    """A copy of the site, whose examples have the sizes in `SHORT`."""
    made = shutil.ignore_patterns("_build", "generated", "gallery", "__pycache__")
    for name in ("docs", "examples"):
        shutil.copytree(ROOT / name, folder / name, ignore=made)
    (folder / "models").symlink_to(ROOT / "models")
    for script in (folder / "examples").glob("*.py"):
        code = script.read_text(encoding="utf-8")
        for name, value in SHORT[script.stem].items():
            code, count = re.subn(rf"(?m)^{name} = .*", f"{name} = {value}", code)
            assert count == 1
        script.write_text(code, encoding="utf-8")
    command = [sys.executable, "-m", "sphinx", "-W", "--keep-going", "-q", "docs", "site"]
    built = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    return folder / "site"


def test_the_site_in_a_browser_without_a_network(tmp_path):
    clone = tmp_path / "my thèse"
    site = build(clone)
    for name in SHORT:
        assert (clone / "docs" / "gallery" / f"{name}.ipynb").is_file()
        page = (site / "gallery" / f"{name}.html").read_text(encoding="utf-8")
        assert f"sphx_glr_{name}_001.png" in page and "sphx-glr-script-out" in page
    reference = "".join(path.read_text("utf-8") for path in site.glob("generated/reference/*"))
    for name in ("components.Group.extend", "Samples", "models.vardi2015.network.Vardi2015"):
        assert f'id="neurozoo.{name}"' in reference
    words = re.sub("<.*?>", "", reference)
    assert "=Parameters(n_neurons" not in words and "before=80 * ms" in words
    assert "[source]" in reference
    assert "protocols.html#neurozoo.protocols.Scale" in (site / "changing.html").read_text("utf-8")
    if not CHROMIUM:
        assert "NEUROZOO_NEEDS_BROWSER" not in os.environ
        pytest.skip("the site builds, but there is no Chromium on the path to read it")
    from playwright.sync_api import sync_playwright

    folder = ROOT / "models" / "zendrikov2024"
    (site / "report.html").write_text(
        report.render(card.read_record(folder, folder.name), folder), encoding="utf-8"
    )
    pages = [path for path in site.rglob("*.html") if "_modules" not in path.parts]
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
            if path.parent.name == "claims":
                assert tab.locator("img").count() >= 4
            if path.stem in SMALL and path.parent.name == "generated":
                assert tab.locator("article img").count() == 1 and not tab.locator("merror").count()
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
        is_placed = "_modules" in target or unquote(link.fragment) in ("", *anchors.get(target, []))
        if link.scheme == "file" and not (Path(target).exists() and is_placed):
            problems.append(link.geturl())
    assert not problems
