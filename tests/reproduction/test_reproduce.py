"""The machinery of `reproduce`, on a study without simulations, and on one real paper."""

import json
import logging
import shutil

import numpy as np
import pandas as pd
import pytest

import neurozoo
from neurozoo import InputError, SimulationError, registry
from neurozoo.batches import ledger
from neurozoo.cards import card
from neurozoo.models.effenberger2015 import experiments as effenberger
from neurozoo.plotting import style
from neurozoo.reproduction import records, report, runner
from neurozoo.reproduction.claims import Claim, at_least, near
from neurozoo.reproduction.study import Experiment, Illustration, Sentence, Study, grid, seeds
from tests.helpers import FIXTURES, ROOT, SMALL

CALLS, BREAK = [], {}


def witness(record):
    CALLS.append(record.msg)
    if record.msg in BREAK:
        raise BREAK[record.msg]


logging.getLogger("witness").addFilter(witness)


def square(seed):
    # By way of a library, or what the tests note and arrange would be part of the trial's identity.
    logging.getLogger("witness").error(seed)
    return {"square": seed**2, "list": np.arange(seed)}


def plot(results):
    figure, (axes,) = style.page(1, 1)
    axes.plot(results["squares"]["seed"], results["squares"]["square"])
    style.label(axes, "Seed", "Its square")
    return figure


STUDY = Study(
    (
        Experiment(
            "squares", "{seeds} seeds", square, lambda size, _: grid(seed=seeds(size["seeds"]))
        ),
        Experiment(
            "total",
            "<b>Their sum</b>",
            lambda values: [{"total": sum(values)}, {"total": np.nan}],
            lambda _, results: [{"values": results["squares"]["square"].tolist()}],
            ("squares",),
        ),
    ),
    (Illustration("plot", "Fig. 1", "A plot", ("total",), plot),),
    (
        Claim(
            "mean", "Fig. 1", "Mean", near(7, 12), ("squares",), lambda r: r["squares"]["square"]
        ),
        Claim(
            "total",
            "Fig. 1",
            "Sum",
            at_least(31, "much"),
            ("total",),
            lambda r: r["total"]["total"],
        ),
        Claim("nothing", "Fig. 1", "None", near(1), ("squares",), lambda r: []),
        Claim("formula", "Eq. 1", "Pi", near(3.14, 0.005), (), lambda _: np.pi),
    ),
    {"paper": {"seeds": 4}, "quick": {"seeds": 2}},
    verdict=(
        Sentence("The mean holds.", {"mean": "reproduced"}),
        Sentence("So does the sum.", {"total": "reproduced"}),
    ),
)


@pytest.fixture
def conduct(tmp_path):
    def conduct(*names, scale="paper", size=None, overwrite=False, figures=()):
        CALLS.clear()
        about = {"model": "toy", "title": "A toy", "citation": ""}
        options = {"jobs": 1, "scheduler": None, "progress": False, "overwrite": overwrite}
        return runner.conduct(
            STUDY,
            about,
            ["toy"],
            list(names),
            out=tmp_path,
            scale=scale,
            size=size or {},
            figures=figures,
            **options,
        )

    yield conduct
    BREAK.clear()


def verdicts(record):
    return {claim["id"]: claim["verdict"] for claim in record["claims"]}


def test_verdicts_are_computed(conduct, tmp_path):
    record = conduct()
    assert record == json.loads((tmp_path / "claims.json").read_text())
    assert list(verdicts(record).values()) == ["reproduced", *["inconclusive"] * 2, "reproduced"]
    found = [[c[k] for k in ("measured", "n_seeds", "n_without_value")] for c in record["claims"]]
    assert found == [[7.5, 4, 0], [30, 1, 1], [None, 0, 0], [3.14159, 0, 0]]
    assert record["verdict"] == "The mean holds."
    assert list(report.tally(record).values()) == [1, 0, 2, 0]
    page = (tmp_path / "report.html").read_text()
    assert "counted apart: 1 is reproduced, none differs and none is inconclusive" in page
    assert 'src="data:image/png' in page and "&lt;b&gt;Their" in page and "reduced" not in page


@pytest.mark.parametrize(
    ("mean", "accepted", "shown"),
    [
        (31.034, [29, 31], "31.03"),
        (30.97, [29, 31], "31"),
        (0.799962, [0.8, None], "0.79996"),
        (121.49, [121.2, 121.5], "121.5"),
        (None, [None, 1], "no value"),
    ],
)
def test_rounding_never_contradicts_a_verdict(mean, accepted, shown):
    assert report.measured({"measured": mean, "sd": None, "accepted": accepted}) == shown


@pytest.mark.parametrize("options", [{"scale": "quick"}, {"size": {"seeds": 3}}])
def test_a_reduced_run_judges_only_formulas(conduct, tmp_path, options):
    assert list(verdicts(conduct(**options)).values()) == [None, None, None, "reproduced"]
    assert "A reduced run" in (tmp_path / "report.html").read_text()


def test_an_experiment_brings_what_it_needs(conduct):
    assert set(verdicts(conduct("squares"))) == {"mean", "nothing", "formula"}
    assert verdicts(conduct("total", overwrite=True))["total"] == "inconclusive"
    assert CALLS == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("error", "raised", "left"),
    [(KeyboardInterrupt, KeyboardInterrupt, [3, 4]), (OSError, SimulationError, [3])],
)
def test_it_continues_where_it_stopped(conduct, tmp_path, error, raised, left):
    BREAK[3] = error
    with pytest.raises(raised):
        conduct()
    assert not (tmp_path / "claims.json").exists()
    BREAK.clear()
    assert conduct()["claims"][0]["measured"] == 7.5 and left == CALLS
    damaged = sorted(tmp_path.glob("trials/squares*"))[0]
    damaged.write_bytes(damaged.read_bytes()[:100])
    assert conduct()["claims"][0]["measured"] == 7.5 and len(CALLS) == 1
    assert conduct(size={"seeds": 5})["claims"][0]["measured"] == 11 and CALLS == [5]


@pytest.mark.parametrize("version", range(1, ledger.FORMAT_VERSION + 1))
def test_a_later_release_continues_a_stored_reproduction(version, conduct, tmp_path):
    shutil.copytree(FIXTURES / f"reproduction-v{version}", tmp_path, dirs_exist_ok=True)
    stored = json.loads((tmp_path / "claims.json").read_text())
    assert "7.5" in report.render(stored, tmp_path)
    assert conduct()["claims"][0]["sd"] == stored["claims"][0]["sd"]
    assert CALLS == [1, 2, 3, 4] or (version > 2 and not CALLS)
    if version < 3:
        assert json.loads((tmp_path / "earlier" / "claims.json").read_text()) == stored
    assert conduct()["claims"][0]["sd"] == stored["claims"][0]["sd"] and not CALLS


@pytest.mark.parametrize("version", range(1, records.FORMAT_VERSION + 1))
def test_a_record_of_each_version_makes_a_card_with_its_own_verdicts(version, tmp_path):
    shutil.copyfile(FIXTURES / f"claims-v{version}.json", tmp_path / "claims.json")
    stored = json.loads((tmp_path / "claims.json").read_text())
    record = card.read_record(tmp_path, "vardi2015")
    assert stored["format_version"] == version
    for old, new in zip(stored["claims"], record["claims"], strict=True):
        assert old.items() <= new.items()
    page = card.markdown(registry.find("vardi2015"), record)
    assert ("judged each claim by its mean" in page) == (version == 1) and "**differs**" in page
    assert ("took one as enough" in page) == (version == 2)


def test_a_newer_record_asks_for_an_upgrade(tmp_path):
    (tmp_path / "claims.json").write_text('{"format_version": 99}')
    with pytest.raises(InputError, match="Upgrade"):
        card.read_record(tmp_path, "vardi2015")


def test_a_record_is_renewed_in_parts(conduct):
    whole, part = conduct(), conduct("squares")
    begun = records.renewed(STUDY, None, part)
    assert list(verdicts(begun).values()) == ["reproduced", None, "inconclusive", "reproduced"]
    assert "1 are not judged, because their experiments" in report.tally_in_words(begun)
    merged = records.renewed(STUDY, whole, part)
    assert all(merged[key] == whole[key] for key in ("claims", "figures", "experiments"))
    assert (
        verdicts(records.renewed(STUDY, whole, conduct("squares", size={"seeds": 5})))["total"]
        is None
    )
    other_sizes = part | {"size": part["size"] | {"unread": 9}}
    assert records.renewed(STUDY, whole, other_sizes)["claims"] == whole["claims"]
    with pytest.raises(InputError, match="reduced"):
        records.renewed(STUDY, whole, conduct(size={"seeds": 3}))


def test_figures_are_written_as_vectors_with_their_numbers_and_never_go_stale(conduct, tmp_path):
    conduct(figures=["pdf", "svg"])
    folder = tmp_path / "figures"
    assert (folder / "plot.pdf").read_bytes().startswith(b"%PDF")
    assert ">Its square</text>" in (before := (folder / "plot.svg").read_text())
    assert pd.read_csv(folder / "plot.csv")["y"].tolist() == [1, 4, 9, 16]
    conduct(size={"seeds": 5})
    assert pd.read_csv(folder / "plot.csv")["y"].tolist() == [1, 4, 9, 16, 25]
    assert ">25</text>" in (folder / "plot.svg").read_text() and ">25</text>" not in before
    with pytest.raises(InputError, match="Choose from: pdf, svg"):
        conduct(figures="eps")


def test_trials_are_done_again_when_their_model_is_edited(tmp_path, caplog):
    source = (ROOT / "docs" / "culture.py").read_text()

    def count(tau):
        (tmp_path / "culture.py").write_text(source.replace('"tau_m": 30', f'"tau_m": {tau}'))
        kind = registry.from_file(str(tmp_path / "culture.py"))
        study = Study(
            (
                Experiment(
                    "spikes",
                    "",
                    lambda: {"n": neurozoo.build("culture").run("1 s").spike_counts.sum()},
                    lambda *_: [{}],
                ),
            ),
            (),
            (Claim("n", "", "", near(1), ("spikes",), lambda r: r["spikes"]["n"]),),
            {"paper": {}, "quick": {}},
        )
        about = {"model": "culture", "title": "", "citation": ""}
        options = {"jobs": 1, "scheduler": None, "progress": False, "overwrite": False, "size": {}}
        record = runner.conduct(
            study, about, [], [], out=tmp_path / "out", scale="paper", models=[kind], **options
        )
        assert record["claims"][0]["measured"] == kind.build().run("1 s").spike_counts.sum()
        return record["claims"][0]["measured"]

    assert count(30) == count(30) and not caplog.text
    assert count(10) > count(30) and "the constant neurons.tau_m" in caplog.text


def test_mistakes_are_named_and_nothing_is_lost(conduct, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    for options, message in (
        ({}, "report.html"),
        ({"size": {"sedes": 9}}, "Did you mean 'seeds'"),
        ({"size": {"seeds": 1}}, "at least 2"),
    ):
        with pytest.raises(InputError, match=message):
            conduct(**options)
    assert (tmp_path / "report.html").read_text() == "mine"
    conduct(overwrite=True)
    with pytest.raises(InputError, match="differ in: scale"):
        conduct(scale="quick")
    with pytest.raises(InputError, match="Did you mean 'squares'"):
        conduct("square")


def test_a_development_resumes_from_its_stretches(tmp_path, monkeypatch):
    monkeypatch.setattr(effenberger, "_STRETCH", 1)
    monkeypatch.setitem(effenberger.VARIANTS, "small", SMALL["effenberger2015"])
    *_, (whole, _) = effenberger.develop("small", 1, 3, tmp_path)
    (tmp_path / "small-1-3s.h5").write_bytes(b"cut short")
    stretches = list(effenberger.develop("small", 1, 3, tmp_path))
    assert [found for _, found in stretches] == [True, True, False]
    np.testing.assert_array_equal(
        stretches[-1][0].state["exc_to_exc.w"], whole.state["exc_to_exc.w"]
    )
    edited = SMALL["effenberger2015"] | {"tau_membrane": "19 ms"}
    monkeypatch.setitem(effenberger.VARIANTS, "small", edited)
    assert not any(found for _, found in effenberger.develop("small", 1, 2, tmp_path))


def test_the_command_on_a_paper(call, tmp_path):
    arguments = ["reproduce", "vardi2015", "periodic", "aperiodic", "--scale", "quick", "--jobs", 1]
    status, printed, _ = call(*arguments, "--out", "a b", "--json", "--quiet")
    assert status == 0 and json.loads(printed)["reduced"]
    record = json.loads((tmp_path / "a b" / "claims.json").read_text())
    measured = {claim["id"]: claim["measured"] for claim in record["claims"]}
    assert measured["no-failures-below"] == 0 and measured["failures-12"] == pytest.approx(
        0.36, abs=0.1
    )
    assert {path.name for path in (tmp_path / "a b" / "figures").iterdir()} == {
        "periodic.png",
        "aperiodic.png",
    }
    assert "periodic" in call("info", "vardi2015")[1]
    again = neurozoo.reproduce("vardi2015", "periodic", out="a b", scale="quick", jobs=1)
    assert again["experiments"] == record["experiments"][:1]


def test_a_models_file_can_hold_its_claims(call, tmp_path, caplog):
    source, path = (ROOT / "docs" / "culture.py").read_text(), tmp_path / "culture.py"

    def reproduce(old, new):
        path.write_text(source.replace(old, new))
        return call("reproduce", path, "--out", "claims", "--jobs", 2, "--json")

    status, _, message = reproduce('["bursts_per_s"]', '["burts"]')
    assert status == 2 and "claim bursts-recur failed in culture.py, line" in message
    assert "KeyError: 'burts'" in message
    assert json.loads(reproduce('("runs",)', '("runs")')[1])["n_reproduced"] == 1
    assert "Stored trials" not in caplog.text
    reproduce('("runs",)', '("rums",)')
    assert "bursts-recur is left out. Unknown experiment 'rums'" in caplog.text
    assert "Define STUDY in the model's file" in reproduce("STUDY =", "PLAN =")[2]
    path.write_text(source)
    record = neurozoo.reproduce(registry.from_file(str(path)), out=tmp_path / "claims", jobs=1)
    assert record["claims"][0]["control"]["measured"] == 0


def test_a_table_waits_for_its_experiment_and_outlasts_a_renewal(conduct, monkeypatch):
    tables = {"sum": lambda results: results["total"].dropna()[["total"]]}
    monkeypatch.setitem(vars(STUDY), "tables", tables)
    whole, part = conduct(), conduct("squares")
    assert whole["tables"] == {"sum": [{"total": 30}]} and part["tables"] == {}
    assert records.renewed(STUDY, whole, part)["tables"] == whole["tables"]
    tables["slip"] = lambda results: results["squares"]["cube"]
    with pytest.raises(KeyError, match="cube"):
        conduct("squares")
