import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest

from tests.hydro.rivers import JUMPY, TWO, backtest

STUDY = {
    "plant": TWO,
    "years": "2005-2006",
    "forecast_days": [0, 2],
    "forecast_error": 0.1,
    "cost_ratios": [0.002, 0.01],
    "models": {"pde_daily": JUMPY, "deterministic": "auto"},
}


@pytest.fixture(scope="module")
def on_one_thread():
    return backtest(**STUDY)


@pytest.mark.parametrize("threads", [2, 7])
def test_results_do_not_depend_on_the_number_of_threads(on_one_thread, threads):
    assert backtest(**STUDY, threads=threads).identical(on_one_thread)


def test_a_process_pool_gives_the_same_results(on_one_thread):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        assert backtest(**STUDY, executor=executor).identical(on_one_thread)
