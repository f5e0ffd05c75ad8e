import json
import math
from pathlib import Path

import numpy as np
import pytest

import calib
from calib.commands.control_options import load_controllers
from tests.compatibility.surface import FITS, LIMITED
from tests.hidden_outbreak import hidden_fit

PID = f"{Path(__file__).parents[2] / 'examples' / 'pid.py'}:pid"


def twisting(seen, integral, gains):
    error, integral = seen.rt - gains["rref"], integral or 0.0
    sign = (error > 0) - (error < 0)
    wanted = gains["u_offset"] + gains["kappa1"] * math.sqrt(abs(error)) * sign + integral
    is_clipped = (wanted >= seen.cap and sign > 0) or (wanted <= 0 and sign < 0)
    return wanted, integral + (not is_clipped) * gains["kappa2"] * sign * seen.dt


@pytest.mark.parametrize(
    ("draws", "options"),
    [(1, {}), (30, {"limits": LIMITED}), (30, {"limits": LIMITED | {"cap": "history"}})],
)
def test_a_python_copy_of_super_twisting_gives_its_runs(draws, options):
    fit = hidden_fit(draws=draws)
    built_in = calib.replay(fit, "super-twisting", **options)[0]
    copy = calib.replay(fit, calib.Controller("copy", twisting), gains=built_in.gains, **options)[0]
    for part in ("estimate", "lower", "upper"):
        for name in ("action", "deaths"):
            ours, theirs = (getattr(run.paths[name], part) for run in (copy, built_in))
            assert ours == pytest.approx(theirs, rel=1e-6, abs=1e-9)


def test_a_law_sees_the_calendar_and_starts_afresh_in_each_draw():
    fit, firsts = hidden_fit(), []

    def step(seen, state, gains):
        if state is None:
            firsts.append(seen)
        return 0.5, [seen.day]

    run = calib.replay(fit, calib.Controller("own", step), limits={"every": 7})[0]
    seen, day = firsts[0], run.hand_over_day
    assert len(firsts) == 31 and (seen.day, seen.dt, seen.date) == (day, 7, fit.measures[0].date)
    assert seen.infected == seen.people["I"] == pytest.approx(run.people["I"][day - 1])
    new = np.diff(run.paths["infections"].estimate)[day - 8 : day - 1]
    assert seen.new_infections == pytest.approx(new.mean())


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: (math.nan, 0), "action of nan"),
        (lambda: 0.3, "returned 0.3"),
        (lambda: ("high", 0), "returned .'high'"),
    ],
)
def test_a_faulty_law_is_named_with_the_day_and_the_draw(fault, said):
    plants = []

    def step(seen, state, gains):
        plants.extend([0] * (state is None))
        return fault() if (len(plants), seen.day) == (4, 49) else (0.5, 0)

    with pytest.raises(calib.InputError, match=f"own .*{said}.* day 49 .2020-03-21., in draw 3"):
        calib.replay(hidden_fit(), calib.Controller("own", step), limits={"every": 7})


def test_the_example_pid_settles_on_its_target_and_has_a_place_on_the_frontier():
    (pid,), fit = load_controllers([PID]), hidden_fit()
    replay = calib.replay(fit, pid, limits={"every": 1})
    assert replay["pid"].paths["rt"].estimate[-30:] == pytest.approx(0.9, abs=0.03)
    assert replay.plot().axes
    frontier = calib.frontier(fit, pid, points=2, limits={"every": 1})
    assert frontier.runs[1].deaths == replay["pid"].deaths and frontier.plot().axes


def test_a_tuned_scenario_names_the_law_and_cannot_load_it(cli, tmp_path):
    plan, fit = tmp_path / "plan.toml", FITS["sirdq"]
    words = (
        "--controller",
        PID,
        "--every",
        14,
        "--set",
        "kp=0.2",
        "--set",
        "ki=0.02",
        "--set",
        "kd=0",
    )
    best = json.loads(cli("tune", fit, *words, "-o", plan, "--json").out)["best"]
    runs = json.loads(cli("replay", fit, "--scenario", plan, "--controller", PID, "--json").out)
    assert runs[0]["bands"]["deaths"]["median"] == best["deaths"]
    assert "FILE.py:NAME" in cli("replay", fit, "--scenario", plan).err

    (tmp_path / "law.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    plan.write_text(f"format = 1\n[control]\ncontroller = '{tmp_path / 'law.py'}:law'")
    assert cli("replay", fit, "--scenario", plan).code == 2
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("text", "name", "said"),
    [
        (None, ":a", "no file"),
        ("def (", ":a", "SyntaxError"),
        ("", ":a", "no controller 'a'"),
        ("", "", "needs a name"),
    ],
)
def test_a_file_that_holds_no_such_law_is_bad_input(cli, tmp_path, text, name, said):
    if text is not None:
        (tmp_path / "law.py").write_text(text)
    done = cli("replay", FITS["sirdq"], "--controller", f"{tmp_path / 'law.py'}{name}")
    assert done.code == 2 and said in done.err
