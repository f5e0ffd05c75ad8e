"""The commands, in the order of --help."""

from collections.abc import Callable

from calib.commands.advise import advise
from calib.commands.backtest import backtest
from calib.commands.batch import batch
from calib.commands.bounds import bounds
from calib.commands.data import data
from calib.commands.datasets import datasets
from calib.commands.explore import explore
from calib.commands.export import export
from calib.commands.fit import fit
from calib.commands.forecast import forecast
from calib.commands.frontier import frontier
from calib.commands.replay import replay
from calib.commands.run import run
from calib.commands.simulate import simulate
from calib.commands.tune import tune

COMMANDS: tuple[Callable[..., None], ...] = (
    run,
    data,
    datasets,
    fit,
    forecast,
    backtest,
    batch,
    bounds,
    replay,
    advise,
    simulate,
    tune,
    frontier,
    export,
    explore,
)
