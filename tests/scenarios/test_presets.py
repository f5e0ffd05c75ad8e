"""The presets against an independent integration of the papers' equations."""

import json

import pytest

import calib
from benchmarks import papers
from calib.control.quarantine import reaching_time
from calib.scenarios.playback import run_scenarios
from calib.scenarios.presets import preset_epidemic
from calib.scenarios.scenario import parse_scenario


def near(text):
    """Within 2%, or to the digits shown."""
    return pytest.approx(float(text), rel=0.02, abs=0.5 * 10 ** -len(text.partition(".")[2]))


@pytest.mark.parametrize(
    ("controller", "settings", "reach", "peak", "deaths"),
    [
        ("smc", {"tau": 0}, "2.905", "5.215", "2.885"),
        ("smc", {"tau": 5}, "7.689", "13.45", "8.02"),
        ("smc", {"tau": 10}, "11.28", "24.07", "15.24"),
        ("super-twisting", {}, "4.532", "5.470", "2.945"),
    ],
)
def test_rio(controller, settings, reach, peak, deaths):
    (run,) = calib.simulate("rio-paper", controller, settings=settings)
    assert (run.reach_day, run.peak_infected, run.deaths) == (near(reach), near(peak), near(deaths))
    assert run.paths["action"].estimate[-20:].mean() == near("0.388")
    assert run.paths["quarantined_share"].estimate[-1] == near("0.879")


def test_rio_reaching_times():
    claims = {claim.key: claim for claim in calib.bounds("rio-paper").controllers[0].claims}
    assert claims["reach_time"].basis == "proved"
    assert 2.905 < claims["reach_time"].value < claims["simple_reach_time"].value < 5
    assert claims["paper_reach_time"].value == near("2400")
    assert (claims["steady_action"].value, claims["steady_share"].value) == (
        near("0.388"),
        near("0.879"),
    )
    known_alpha = calib.bounds("rio-paper", bounds={"alpha": (0.5464, 0.5464)}).controllers[0]
    assert {c.key: c.value for c in known_alpha.claims}["simple_reach_time"] == near("4.23")
    assert reaching_time(0.5464 / 0.132, 0.4417, 0.5, 1) == near("2.905")


def test_the_other_reading_of_the_lower_branch_never_slides():
    # With these bounds the lower branch is that reading's -lo(α) + hi(β) - δ = 0.398.
    scenario = {"controller": "smc", "bounds": {"alpha": (0.1, 0.1), "beta": (0.5, 0.9)}}
    run = run_scenarios(preset_epidemic("rio-paper"), [parse_scenario({"control": scenario})])[0]
    assert run.paths["rt"].estimate[-1] == near("0.41")


def test_on_the_daily_estimate_rt_cycles_round_the_target_with_no_more_deaths():
    (run,) = calib.simulate("rio-paper", "smc", limits={"measurement": "counts"})
    late = run.paths["rt"].estimate[50:]
    assert late.min() < 0.45 and 0.55 < late.max() < 1
    assert run.deaths <= 2.885


@pytest.mark.parametrize(
    ("controller", "delay", "u", "peak", "deaths", "final_action"),
    [
        ("none", None, None, "13172", "810", None),
        ("constant", 28, 0.01, "10173", "762", None),
        ("constant", 28, 0.04, "3930", "559", None),
        ("constant", 28, 0.07, "825", "269", None),
        ("constant", 28, 0.10, "73", "27", None),
        ("constant", 98, 0.04, None, "708", None),
        ("constant", 63, 0.07, None, "365", None),
        ("input-output", 49, None, "534", "57", "0.119"),
        ("input-output", 63, None, "1900", "187", "0.097"),
        ("input-output", 77, None, "5675", "460", "0.050"),
        ("input-output", 91, None, "11274", "707", "0.007"),
    ],
)
def test_kuwait(controller, delay, u, peak, deaths, final_action):
    (run,) = calib.simulate("kuwait-paper", controller, delay=delay, settings=u and {"u": u})
    assert run.deaths == near(deaths)
    assert peak is None or run.peak_infected == near(peak)
    assert final_action is None or run.final_action == near(final_action)


def test_india():
    for r0, alpha in ((1.5, "0.5464"), (2.5, "0.9107"), (3.5, "1.2750")):
        assert preset_epidemic("india-paper", {"r0": r0}).nominal["alpha"] == near(alpha)
    free, acted, held = calib.simulate(
        "india-paper", ["none", "constant", "reaching-law"], settings={"u": 1000}
    )
    assert [free.people[name][-1] / 5e6 for name in "SEI"] == pytest.approx(
        [0.4, 0.2, 0.1647], 1e-3
    )
    assert [acted.people[name][-1] / 1e6 for name in "EI"] == [near("0.209"), near("0.172")]
    assert [held.people[name][-1] / 5e6 for name in "EI"] == pytest.approx([0.01, 0.00824], 2e-3)
    assert 2.5 * (1 - held.final_action) == near("1.03")


def test_the_command_sweeps(cli):
    listed = json.loads(
        cli("simulate", "rio-paper", "--controller", "smc", "--set", "tau=0,5,10", "--json").out
    )
    assert [run["deaths"] for run in listed] == [near("2.885"), near("8.02"), near("15.24")]
    assert json.loads(cli("simulate", "rio-paper", "--sweep", "tau", "--json").out) == listed
    for sweep, deaths in (("delay", [57, 187, 460, 707]), ("u", [762, 559, 269, 27])):
        runs = json.loads(cli("simulate", "kuwait-paper", "--sweep", sweep, "--json").out)
        assert [round(run["deaths"]) for run in runs] == deaths


def test_the_command_shows_equilibria(cli):
    shown = json.loads(cli("simulate", "india-paper", "--equilibria", "--set", "u=0", "--json").out)
    assert [(p["kind"], p["stable"]) for p in shown["equilibria"]] == [
        ("disease-free", False),
        ("endemic", True),
    ]
    assert all(p["r0"] > 1 for p in shown["bifurcation"] if p["kind"] == "endemic")
    assert "0.165" in cli("simulate", "india-paper", "--equilibria").out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("nowhere", "india-paper"),
        ("rio-paper --controller input-output", "sird model"),
        ("rio-paper --set k0=1", "kappa1"),
        ("rio-paper --set rref=1.5", "cannot be 1.5"),
        ("rio-paper --set tau=nan", "gains.tau"),
        ("rio-paper --set tau", "KEY=VALUE"),
        ("rio-paper --set tau=fast", "--set KEY=VALUE"),
        ("rio-paper --set alpha=0", "above 0"),
        ("rio-paper --set alpha=0.2,0.3", "cannot be swept"),
        ("rio-paper --set days=inf", "whole number"),
        ("rio-paper --delay 100", "shorter"),
        ("rio-paper --delay 1.5", "delay"),
        ("rio-paper --sweep u", "tau"),
        ("rio-paper --equilibria", "india-paper"),
        ("kuwait-paper --set robust=0.5", "1 for the bounds"),
    ],
)
def test_bad_input_gets_one_message(cli, words, message):
    done = cli("simulate", *words.split())
    assert (done.code, done.out, done.err.count("error:")) == (2, "", 1)
    assert message in done.err


def test_the_validation_page_is_current():
    page = papers.PAGE.read_text(encoding="utf-8")
    for section in (papers.rio, papers.kuwait, papers.india):
        assert section() in page
