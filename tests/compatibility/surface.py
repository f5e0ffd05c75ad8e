"""What a program can see of calib: names, keywords, flags, JSON keys, CSV columns and files.

Each released_COMMIT.json is what `python -m tests.compatibility.surface` printed with that release
on the path. Never edit one. The parts only grow, so one pass is compared with every release.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import tempfile
from pathlib import Path

import typer
from scipy.io import loadmat

import calib
from calib.commands.app import app, main
from tests.compatibility.stored import FORMAT_2, MODEL, STORED

HERE = Path(__file__).parent
FITS = {
    "sirdq": HERE / "fit_format_1.json",
    "sird": HERE / "fit_format_1_sird.json",
    "seir": HERE / "fit_format_1_seir.json",
}
ENDS = ("estimate", "median", "lower", "upper")
LIMITED = {"every": 7, "reporting_delay": 3, "noise": 0.1, "cap": 0.8, "rate": 0.05}


def printed(*words):
    stream = io.StringIO()
    with contextlib.redirect_stdout(stream), contextlib.suppress(SystemExit):
        main([str(word) for word in words])
    return stream.getvalue()


def key_paths(value, above=""):
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, above)}
    if not isinstance(value, dict):
        return set()
    own = {f"{above}/{key}": item for key, item in value.items()}
    return set(own).union(*(key_paths(item, path) for path, item in own.items()))


def keywords(function):
    """Each parameter with its default, and its place where it can be given by position."""
    return [
        f"{place if p.kind is p.POSITIONAL_OR_KEYWORD else '*'} {p.name}"
        + ("" if p.default is p.empty else f"={p.default!r}")
        for place, p in enumerate(inspect.signature(function).parameters.values())
    ]


def members(result):
    fields = dataclasses.fields(result) if dataclasses.is_dataclass(result) else ()
    fields = [field.name for field in fields if not field.name.startswith("_")]
    public = [name for name in dir(type(result)) if not name.startswith("_")]
    methods = [name for name in public if inspect.isfunction(getattr(type(result), name))]
    calls = [f"{name}({word})" for name in methods for word in keywords(getattr(result, name))]
    return sorted({*fields, *public, *calls})


def python_names():
    functions = {n: f for n in calib.__all__ if inspect.isfunction(f := getattr(calib, n))}
    functions |= {"calib.Controller": calib.Controller, "calib.Model": calib.Model}
    return {"calib": sorted(calib.__all__)} | {n: keywords(f) for n, f in functions.items()}


def flags():
    commands = typer.main.get_command(app).commands
    return {
        name: sorted(
            flag + "..." * p.multiple for p in command.params for flag in p.opts if flag[0] == "-"
        )
        for name, command in commands.items()
    }


def results():
    fit = calib.read_fit(FITS["sirdq"])
    runs = calib.replay(fit, "smc")
    hidden, seen = calib.read_fit(FORMAT_2["infections"]), []
    watcher = calib.Controller("watcher", lambda now, state, gains: (seen.append(now) or 0, None))
    hidden_runs = calib.replay(hidden, watcher, limits={"every": 28})
    frontier = calib.frontier(hidden, "smc", points=2)
    found = {
        "Series": calib.load("example"),
        "Fit": fit,
        "Estimate": fit.r0,
        "Replay": runs,
        "Run": runs[0],
        "BoundsSheet": calib.bounds(fit),
        "Tuning": calib.tune(fit, "constant"),
        "Outcome": runs[0].outcomes["deaths"],
        "Fit with a disease": hidden,
        "Fit.infections": hidden.infections,
        "Replay with a disease": hidden_runs,
        "Seen": seen[0],
        "Plant": hidden.plant(),
        "Linearisation": hidden.plant().linearise(40),
        "Frontier": frontier,
        "Frontier.points": frontier.points[0],
        "Frontier.runs": frontier.runs[0],
    }
    with tempfile.TemporaryDirectory() as folder:
        (found["Analysis"],) = calib.run("example", folder, model="sird", draws=0)
    found["ModelAnalysis"] = found["Analysis"].lead
    frames = {
        f"{name}.to_pandas": list(result.to_pandas().columns)
        for name, result in found.items()
        if hasattr(result, "to_pandas")
    }
    return {name: members(result) for name, result in found.items()} | frames


def outputs():
    fit, quick = FITS["sirdq"], ("--draws", 20, "--intervals", "wald")
    hidden, disease = FORMAT_2["infections"], ("--disease", STORED / "disease.toml")
    survey, realistic = ("--survey", "2020-06-01=0.1:0.05:0.2"), ("--conditions", "realistic")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        commands = {
            "data": ("data", "example"),
            "datasets": ("datasets",),
            "fit": ("fit", "example", *quick, "-o", folder / "fit.json"),
            "bounds": ("bounds", fit, "-o", folder / "sheet.csv", "-o", folder / "sheet.json"),
            "replay": ("replay", fit, "-o", folder / "replay.csv"),
            "simulate": ("simulate", "kuwait-paper"),
            "equilibria": ("simulate", "india-paper", "--equilibria", "-o", folder / "states.csv"),
            "tune": ("tune", fit, "--controller", "smc", "-o", folder / "tuned.toml"),
            "backtest": ("backtest", "example", "--every", 70, "--jobs", 1, *quick),
            "batch": ("batch", "example", "--all-places", "--jobs", 1, *quick, "-o", folder / "b"),
            "run": ("run", "example", *quick, "--tables", "csv", "-o", folder / "out"),
            "fit --disease": ("fit", "example", *quick, *disease, *survey, "-o", folder / "d.json"),
            "fit --model": ("fit", "example", *quick, "--model", MODEL, "-o", folder / "m.json"),
            "bounds --conditions": ("bounds", hidden, *realistic, "-o", folder / "sheet.mat"),
            "replay --conditions": ("replay", hidden, *realistic, "-o", folder / "realistic.csv"),
            "frontier": ("frontier", hidden, "--points", 2, "-o", folder / "frontier.csv"),
            "run --disease": ("run", "example", *quick, *disease, "-o", folder / "both"),
        }
        for plant in ("plant.json", "plant.mat"):
            printed("export", hidden, "-o", folder / plant)
        found = {
            f"{name} --json": sorted(key_paths(json.loads(printed(*words, "--json"))))
            for name, words in commands.items()
        }
        files = {p.relative_to(folder).as_posix(): p for p in folder.rglob("*.*") if p.is_file()}
        found["files"] = sorted(name for name in files if "/." not in name)
        for name in found["files"]:
            if name.endswith(".csv"):
                found[name] = files[name].read_text("utf-8").splitlines()[0].split(",")
            elif name.endswith(".json"):
                found[name] = sorted(key_paths(json.loads(files[name].read_bytes())))
            elif name.endswith(".mat"):
                found[name] = sorted(key_paths(loadmat(files[name], simplify_cells=True)))
    return found | {"data": printed("data", "example").splitlines()[0].split(",")}


def replays(name):
    """The keywords of each replay that is pinned for a stored fit."""
    found = {"ideal": {}, "limited": {"limits": LIMITED}}
    if name.startswith("own"):
        steady = calib.Controller("steady", lambda seen, state, gains: (0.05, None))
        return {"ideal": {"controller": steady, "limits": {"every": 7}}, "scaled": {"scale": 0.9}}
    if name in ("reported", "infections", "indices"):
        found["realistic"] = {"conditions": "realistic"}
        found["predicted"] = {"controller": "predictive", "conditions": "realistic"}
        found["capped"] = {"controller": "smc", "cap": "history", "units": "strictness"}
        found["shifted"] = {"shift": -7, "until": "2020-08-31"}
    return found


def figures(name):
    """Every outcome of a stored fit's runs."""
    fit = calib.read_fit((FITS | FORMAT_2)[name])
    return {
        f"{conditions} {run.controller} {outcome_name}": [getattr(outcome, end) for end in ENDS]
        for conditions, options in replays(name).items()
        for run in calib.replay(fit, **options)
        for outcome_name, outcome in run.outcomes.items()
    }


PARTS = {part.__name__: part for part in (python_names, flags, results, outputs)}

if __name__ == "__main__":
    found = {name: part() for name, part in PARTS.items()}
    found |= {name: figures(name) for name in FITS | FORMAT_2}
    parts = (
        f'"{name}": {{\n'
        + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in part.items())
        + "\n}"
        for name, part in found.items()
    )
    print("{\n" + ",\n".join(parts) + "\n}")
