from functools import cache

import pytest

import calib


@pytest.fixture(scope="session")
def fit_of():
    """Quick fits, each made once."""

    @cache
    def make(model="sirdq", study="example", draws=40, seed=0):
        return calib.fit(calib.load(study), model=model, intervals="wald", draws=draws, seed=seed)

    return make


@pytest.fixture(scope="session")
def fit(fit_of):
    return fit_of()


@pytest.fixture(scope="session")
def fit_file(fit, tmp_path_factory):
    return fit.save(tmp_path_factory.mktemp("fits") / "fit.json")
