"""`calib.export`: a fitted plant as files for MATLAB, Octave or any other tool."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from calib.calibration.fit import Fit
from calib.calibration.open_loop import OpenLoop, incidence
from calib.design.formulas import matlab_formulas
from calib.design.mat_files import HEADER_BYTES, ascii_text, mat_bytes, matlab_name
from calib.errors import InputError
from calib.files import require_writable_file, write_atomically, writing

FORMAT = 1

_LONGEST_STEM = 59
_CHECKSUM = "% Checksum, by which calib spares an edited copy: "
_FUNCTION = """\
function [dx, rt] = {name}(t, x, u, draw)
% The fitted {title} plant in people a day, and its Rt. Written by calib.
%   t     days from {start}, from 0 to {days}. The last day's rates hold after that.
%   x     people in {compartments}
%   u     the action; leave it out, or give [], for history's
%   draw  which of the fit's draws; leave it out, or give 0, for the estimate
%
%   plant = load('{file}');
%   options = odeset('RelTol', 1e-8, 'MaxStep', 0.5);
%   [t, x] = ode45(@(t, x) {name}(t, x), plant.t, plant.x0, options);
persistent file header plant
if isempty(file)
    file = fullfile(fileparts(mfilename('fullpath')), '{file}');
end
% The file's header changes with each export, so it tells when to load the plant again.
stream = fopen(file);
if stream < 0
    error('%s is missing. Keep it beside {name}.m.', file);
end
latest = fread(stream, {header_bytes});
fclose(stream);
if numel(latest) ~= numel(header) || any(latest ~= header)
    plant = load(file);
    header = latest;
end
if ~strcmp(plant.equations_checksum, '{equations}')
    error('%s now holds another model. Run: clear {name}', file);
end
% Row d + 1 is day d, which runs from t = d - 1 to t = d.
row = min(max(floor(t) + 2, 2), numel(plant.t));
if nargin < 4 || draw == 0
    p = plant.rates(row, :);
    history = plant.action(row);
    population = plant.population;
else
    p = plant.draws.rates(row, :, draw);
    history = plant.draws.action(row, draw);
    population = sum(plant.draws.x0(:, draw));
end
if nargin < 3 || isempty(u)
    u = history;
end
% s holds the shares, and p the rates: {rates}.
s = x / population;
flows = zeros({count}, 1);
{flows}
dx = population * plant.incidence * flows;
rt = {rt};
end
"""


def export(fit: Fit, path: str | os.PathLike[str]) -> tuple[Path, ...]:
    """Write the plant, its draws and each day's linearisation. Returns the files written.

    NAME.mat comes with the function NAME_rhs.m. NAME.json holds the same numbers.
    """
    if not isinstance(fit, Fit):
        raise InputError(f"An export needs a fit, not a {type(fit).__name__}. Use calib.read_fit.")
    target, plant = Path(path), fit.plant()
    if target.suffix.lower() == ".json":
        text = json.dumps(_variables(fit, plant), default=np.ndarray.tolist, allow_nan=False)
        return (write_atomically(target, text + "\n"),)
    if target.suffix.lower() != ".mat" or not target.name.isprintable():
        raise InputError(f"Cannot tell the format of {path}. End it in .mat or .json.")
    name = f"{matlab_name(target.stem)[:_LONGEST_STEM]}_rhs"
    script, function = target.with_name(f"{name}.m"), _function(plant, name, target.name)
    _require_own(script, target.name)
    require_writable_file(script)
    names = {"function_name": name, "equations_checksum": _equations_checksum(plant)}
    return (
        write_atomically(target, mat_bytes(_variables(fit, plant) | names)),
        write_atomically(script, f"{function}{_CHECKSUM}{_checksum(function)}\n"),
    )


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def _equations_checksum(plant: OpenLoop) -> str:
    return _checksum(repr(matlab_formulas(plant.model)))


def _require_own(script: Path, file: str) -> None:
    """Only the unedited function of an earlier export to the same file may be replaced."""
    with writing(script):
        if not script.is_file():
            return
        text, _, checksum = script.read_text("utf-8", "replace").partition(_CHECKSUM)
    # The first exports had no checksum.
    if "Written by calib." not in text or checksum.strip() not in ("", _checksum(text)):
        cause = "is your own work"
    elif f"load('{_in_quotes(file)}')" not in text:
        cause = "belongs to an export of another name"
    else:
        return
    raise InputError(f"{script} {cause}, and would be lost. Move it, or choose another output.")


def _in_quotes(text: str) -> str:
    return text.replace("'", "''")


def _rates(plant: OpenLoop) -> Any:
    return np.column_stack(list(plant.rates.values()))


def _variables(fit: Fit, plant: OpenLoop) -> dict[str, Any]:
    """Days run down the rows. A stack of matrices, by day or by draw, runs along the last axis."""

    def stack(values: list[Any]) -> Any:
        return np.stack(values, axis=-1) if values else np.zeros((0, 0))

    linear = [plant.linearise(day) for day in range(plant.days + 1)]
    return {
        "format": FORMAT,
        "name": fit.name,
        "model": fit.model,
        "start": plant.start.isoformat(),
        "population": plant.population,
        "compartments": list(plant.compartments),
        "rate_names": list(plant.rates),
        "action_meaning": plant.model.action_meaning,
        "bounds": fit.bounds,
        "t": np.arange(plant.days + 1.0),
        "x0": plant.x0,
        "states": plant.states,
        "rates": _rates(plant),
        "action": plant.actions,
        "incidence": incidence(plant.model),
        "draws": {
            "x0": stack([draw.x0 for draw in plant.draws]),
            "rates": stack([_rates(draw) for draw in plant.draws]),
            "action": stack([draw.actions for draw in plant.draws]),
        },
        "linear": {
            key: stack([getattr(day, key) for day in linear])
            for key in ("A", "B", "C", "D", "drift", "action", "rt")
        },
    }


def _function(plant: OpenLoop, name: str, file: str) -> str:
    def comment(text: str) -> str:
        return " ".join(ascii_text(text).split())

    flows, rt = matlab_formulas(plant.model)
    routes = (comment(f"{flow.source} to {flow.target}") for flow in plant.model.flows)
    lines = (
        f"flows({number}) = {text};  % {route}"
        for number, (text, route) in enumerate(zip(flows, routes, strict=True), 1)
    )
    return _FUNCTION.format(
        name=name,
        title=comment(plant.model.title),
        start=plant.start,
        days=plant.days,
        compartments=comment(", ".join(plant.compartments)),
        file=_in_quotes(file),
        header_bytes=HEADER_BYTES,
        equations=_equations_checksum(plant),
        rates=comment(", ".join(plant.rates)),
        count=len(flows),
        flows="\n".join(lines),
        rt=rt,
    )
