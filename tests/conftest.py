"""Settings and fixtures that all tests share."""

import gc
import os
import warnings

import jax
import matplotlib.pyplot
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import sv_jax as sv

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


# Compiling takes most of the suite's time. With these it takes half as long, for slower code.
QUICK_CODE = "--xla_backend_optimization_level=1 --xla_llvm_disable_expensive_passes=true"
if jax.__version_info__ < (0, 11):
    QUICK_CODE += " --xla_cpu_use_fusion_emitters=false"


def pytest_configure(config):
    os.environ.setdefault("XLA_FLAGS", QUICK_CODE)
    gc.set_threshold(100_000)  # tracing makes millions of objects, and few of them are garbage
    # Each worker has a core, so more threads for linear algebra would only wait for each other.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The workers, and later runs, share what they compile. JAX's cache outlasts most edits, and
    # sees a fault that a test plants; our own store does neither.
    os.environ.setdefault("SV_JAX_CACHE", "off")
    jax.config.update("jax_compilation_cache_dir", str(config.rootpath / ".cache" / "jax"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    matplotlib.pyplot.close("all")


@pytest.fixture
def compilations():
    """The programs that JAX compiles, or fetches from its disk cache, during a test."""
    events = []

    def listen(event, *_, **details):
        if event == "/jax/core/compile/backend_compile_duration":
            events.append(details.get("fun_name"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield events
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.fixture(scope="session")
def returns() -> pd.Series:
    """120 real returns. Tests that use this length share compiled programs."""
    return sv.log_returns(sv.datasets.exrates()["USD"].loc["2008-07":].iloc[:121], percent=True)


@pytest.fixture(scope="session")
def plain_fit(returns):
    return sv.fit(returns)


@pytest.fixture(scope="session")
def full_fit(returns):
    """Both switches, a lag, a regressor, a gap and a zero."""
    y = returns.copy()
    y.iloc[30], y.iloc[60] = np.nan, 0
    X = sv.log_returns(sv.datasets.exrates()[["JPY"]], percent=True)
    return sv.fit(y, "svtl", mean="ar1", X=X)


@pytest.fixture(scope="session")
def panel() -> pd.DataFrame:
    """Five real series of 120 returns, one starting late and one with a gap."""
    rates = sv.datasets.exrates().loc["2008-07":, ["AUD", "CAD", "GBP", "JPY", "USD"]]
    frame = sv.log_returns(rates.iloc[:121], percent=True)
    frame.iloc[:25, 0] = frame.iloc[60:64, 2] = np.nan
    return frame


@pytest.fixture(scope="session")
def macro() -> pd.DataFrame:
    """121 quarters of US growth, inflation and interest, and of a regressor."""
    levels = sv.datasets.us_macro()
    growth = 400 * np.log(levels[["realgdp", "cpi", "realgovt"]]).diff()
    frame = growth.set_axis(["gdp", "inflation", "spending"], axis=1).assign(
        rate=levels["tbilrate"]
    )
    return frame[["gdp", "inflation", "rate", "spending"]].iloc[-121:]


@pytest.fixture(scope="session")
def factor_fit(panel):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sv.ConvergenceWarning)
        return sv.fit_factor(
            panel, 2, mean="constant", draws=500, warmup=300, chains=2, keep_paths="all"
        )


@pytest.fixture(scope="session")
def tvp_fit(macro):
    """A Phillips curve with three coefficients, a gap and a zero."""
    y = macro["inflation"].copy()
    y.iloc[30], y.iloc[60] = np.nan, 0
    return sv.fit_tvp(y, macro[["gdp"]], mean="ar1")


@pytest.fixture(scope="session")
def ucsv_fit(macro):
    return sv.fit_ucsv(macro["inflation"])
