import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.io import loadmat

import calib
from calib.design.formulas import matlab_formulas
from calib.models.sird import SIRD
from tests.compatibility.stored import FORMAT_2
from tests.compatibility.surface import FITS

TIGHT = {"rtol": 1e-8, "atol": 1e-8, "max_step": 0.5}
needs_octave = pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")


def octave(folder, script):
    command = ["octave", "--no-gui", "--norc", "--quiet", "--eval", script]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("model", FITS)
def test_solve_ivp_reproduces_history(model):
    fit = calib.read_fit(FITS[model])
    plant = fit.plant()
    days = np.arange(len(fit.fitted.date))
    path = solve_ivp(
        lambda t, x: plant.rhs(t, x, plant.action(t)), days[[0, -1]], plant.x0, t_eval=days, **TIGHT
    )
    assert path.y[plant.compartments.index("D")] == pytest.approx(fit.fitted.deaths, rel=1e-3)
    assert len(plant.draws) == len(fit.draws)


@pytest.fixture(scope="module")
def with_immunity():
    """Latent stages, heterogeneity, prior immunity and a campaign."""
    series = calib.load("example", end="2020-05-10")
    doses = pd.DataFrame({"date": series.dates, "people_vaccinated": 4e3 * np.arange(len(series))})
    options = {"fix": {"immune": 0.2}, "vaccination": doses, "intervals": "wald", "draws": 20}
    return calib.fit(series, disease="covid-19", **options)


def test_python_control_follows_a_plant_with_immunity(with_immunity):
    control = pytest.importorskip("control")
    plant = with_immunity.plant()
    assert plant.compartments[-2:] == ("E1", "E2") and plant.rates["protected"][-1] > 0.01
    path = solve_ivp(plant.rhs, (0, plant.days), plant.x0, **TIGHT)
    assert path.y[:, -1] == pytest.approx(plant.states[-1], rel=1e-3)
    x, u = plant.states[60], plant.action(60)
    found, steps = control.linearize(plant.to_control(), x, u, t=60), np.diag(x / 1e4)
    by_state = [(plant.rhs(60, x + h) - plant.rhs(60, x - h)) / (2 * h.sum()) for h in steps]
    assert pytest.approx(np.transpose(by_state), rel=1e-4, abs=1e-9) == found.A


@needs_octave
def test_octave_follows_a_plant_with_immunity(with_immunity, tmp_path):
    calib.export(with_immunity, tmp_path / "p.mat")
    printed = octave(
        tmp_path,
        "p = load('p.mat'); [dx, rt] = p_rhs(69.5, p.states(70, :)', 0.2, 2);"
        "printf('%.12g ', dx, rt);",
    )
    plant = with_immunity.plant()
    draw, x = plant.draws[1], plant.states[69]
    expected = [*draw.rhs(69.5, x, 0.2), draw.rt(69.5, x, 0.2)]
    assert np.array(printed.split(), float) == pytest.approx(expected)


def test_the_rebound_counts_only_those_whom_nothing_protects(with_immunity):
    run = calib.replay(with_immunity, "history")[0]
    uninfected = (run.people["S"][-1] + run.people["Q"][-1]) / with_immunity.population
    expected = (uninfected - 0.2) * (1 - run.paths["protected"].estimate[-1])
    assert run.rebound.susceptible_share == pytest.approx(expected)


def test_python_control_reproduces_history():
    control = pytest.importorskip("control")
    fit = calib.read_fit(FITS["sirdq"])
    plant = fit.plant()
    times = np.linspace(0, plant.days, 50 * plant.days + 1)
    # Half a step early, so that the lines drawn between inputs are centred on each midnight.
    inputs = [(plant.action(t - 0.01) + plant.action(t + 0.01)) / 2 for t in times]
    response = control.input_output_response(
        plant.to_control(), times, inputs, plant.x0, solve_ivp_kwargs=TIGHT
    )
    assert response.outputs[3, ::50] == pytest.approx(fit.fitted.deaths, rel=1e-3)
    assert plant.linearise(40).to_control().nstates == 5


def test_the_linearisation_is_the_one_worked_by_hand():
    plant = calib.read_fit(FITS["sirdq"]).plant()
    linear = plant.linearise("2020-04-10")
    s, i, _, _, q = linear.state / plant.population
    alpha, lambda1, lambda2, beta = (rate[linear.day + 1] for rate in plant.rates.values())
    assert linear.A[0] == pytest.approx(
        [-alpha * i + beta * q - linear.action, -alpha * s, 0, 0, beta * s]
    )
    assert linear.B[:, 0] == pytest.approx(linear.state[0] * np.array([-1, 0, 0, 0, 1]))
    assert linear.C[0, 0] * plant.population == pytest.approx(alpha / (lambda1 + lambda2))
    for day in (-1, 10_000, "1999-01-01", "soon", 2.5):
        with pytest.raises(calib.InputError, match="not a day of this fit"):
            plant.linearise(day)


@needs_octave
def test_octave_reproduces_history(cli, tmp_path):
    model = "sirdq"
    assert cli("export", FITS[model], "-o", tmp_path / "2 it's.mat").code == 0
    printed = octave(
        tmp_path,
        "p = load('2 it''s.mat'); o = odeset('RelTol', 1e-7, 'AbsTol', 1e-7, 'MaxStep', 0.5);"
        "[t, x] = ode45(@(t, x) x2_it_s_rhs(t, x), p.t, p.x0, o); printf('%.12g ', x(:, 4));"
        "[dx, rt] = x2_it_s_rhs(30.5, x(31, :)', 0.2, 3); printf('%.12g ', x(31, :), dx, rt);",
    )
    numbers, fit = np.array(printed.split(), float), calib.read_fit(FITS[model])
    assert numbers[:-11] == pytest.approx(fit.fitted.deaths, rel=1e-3)
    draw, x = fit.plant().draws[2], numbers[-11:-6]
    assert numbers[-6:] == pytest.approx([*draw.rhs(30.5, x, 0.2), draw.rt(30.5, x, 0.2)])


@needs_octave
def test_octave_reads_the_sheets_text_whole_and_its_counts_as_doubles(tmp_path):
    calib.bounds("rio-paper").save(tmp_path / "sheet.mat")
    printed = octave(
        tmp_path,
        "s = load('sheet.mat'); c = s.controllers.smc; disp(c.claims.simple_reach_time.text);"
        "disp(class(c.stress.corners.plants)); disp(s.rates.lambda1.symbol)",
    )
    text, kind, symbol = printed.splitlines()
    assert "hi(beta)" in text and text.endswith("days.")
    assert (kind, symbol) == ("double", "lambda1")


def test_json_and_mat_hold_the_same_and_other_endings_are_refused(cli, fit_of, tmp_path):
    fit = fit_of(draws=0)
    (text,), (binary, _) = (calib.export(fit, tmp_path / f"p.{end}") for end in ("json", "mat"))
    ours, theirs = json.loads(text.read_text()), loadmat(binary, simplify_cells=True)
    assert np.array_equal(ours["linear"]["A"], theirs["linear"]["A"])
    assert ours["compartments"] == list(theirs["compartments"]) == list("SIRDQ")
    assert cli("export", FITS["sird"], "-o", tmp_path / "p.csv").code == 2


def test_formulas_keep_their_brackets():
    def flow_rates(x, u, p, out):
        out[0] = -(x[0] - (u - 2)) / (p[0] * x[1]) ** -2 + 2 ** (1 - +u)

    text = matlab_formulas(replace(SIRD, flow_rates=flow_rates))[0][0]
    assert text == "(-(s(1) - (u - 2))) / (p(1) * s(2)) ^ (-2) + 2 ^ (1 - u)"


def test_python_control_linearises_a_large_place_to_the_slopes_of_wide_differences():
    control = pytest.importorskip("control")
    plant = calib.read_fit("india").plant()
    x, u = plant.states[150], plant.action(150)
    found = control.linearize(plant.to_control(), x, u, t=150)
    steps = np.diag(x / 1e4)
    by_state = [(plant.rhs(150, x + h) - plant.rhs(150, x - h)) / (2 * h.sum()) for h in steps]
    assert pytest.approx(np.transpose(by_state), rel=1e-4, abs=1e-9) == found.A
    assert found.B[:, 0] == pytest.approx(plant.rhs(150, x, u + 1) - plant.rhs(150, x, u))
    assert found.C[-1] == pytest.approx(plant.linearise(150).C[0], abs=0)
    assert np.array_equal(found.C[:-1], np.eye(len(x)))


@needs_octave
def test_octave_takes_up_a_new_export_or_says_that_it_cannot(tmp_path):
    fits = [calib.read_fit(path) for path in (FITS["sirdq"], FORMAT_2["infections"], FITS["seir"])]
    for number, fit in enumerate(fits):
        calib.export(fit, tmp_path / str(number) / "town.mat")
    printed = octave(
        tmp_path / "0",
        "x = [4e6; 1e4; 0; 0; 1e6]; [~, old] = town_rhs(50, x);"
        "copyfile('../1/town.mat', '.'); [~, new] = town_rhs(50, x); printf('%.12g ', old, new);"
        "copyfile('../2/town.mat', '.'); try town_rhs(50, x); catch e; disp(e.message); end",
    )
    expected = [fit.plant().rt(50, [4e6, 1e4, 0, 0, 1e6]) for fit in fits[:2]]
    assert np.array(printed.split()[:2], float) == pytest.approx(expected)
    assert "clear town_rhs" in printed


def test_an_export_replaces_only_its_own_function(tmp_path):
    fit, script = calib.read_fit(FITS["sird"]), tmp_path / "fit_1_rhs.m"
    for _ in range(2):
        calib.export(fit, tmp_path / "fit-1.mat")
    with pytest.raises(calib.InputError, match="export of another name"):
        calib.export(fit, tmp_path / "fit_1.mat")
    for mine in (script.read_text().replace("u = history", "u = 0"), "function fit_1_rhs\nend"):
        script.write_text(mine)
        with pytest.raises(calib.InputError, match="your own work"):
            calib.export(fit, tmp_path / "fit-1.mat")
        assert script.read_text() == mine
    assert not (tmp_path / "fit_1.mat").exists()
