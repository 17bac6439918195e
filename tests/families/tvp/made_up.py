"""Fits of drifting coefficients and of a trend whose draws are made up, so nothing is compiled."""

import numpy as np
import pandas as pd

from sv_jax.families.tvp.family import TVPFamily, UCSVFamily
from sv_jax.results.run import Run, Settings

TIMES, PADDING, CHAINS = 24, 5, 2
DATES = pd.period_range("2000Q1", periods=TIMES, freq="Q")


def _made(family, draws, kept, values, paths):
    """Each path has its own mean and sd at each time, and is wild in the padding."""
    rng = np.random.default_rng(1)
    for name, shape in paths.items():
        shape = (*shape, TIMES + PADDING)
        x = rng.normal(
            rng.normal(size=shape), rng.uniform(0.2, 0.5, shape), (CHAINS, draws, *shape)
        )
        x[..., TIMES:] = 99
        paths[name] = x
        values.setdefault(f"{name.replace('coefficients', 'beta')}_last", x[..., TIMES - 1])
    summed = paths | {
        f"{name[:-1]}volatility": np.exp(x / 2) for name, x in paths.items() if name.endswith("h")
    }
    sums = {name: x.sum(1) for name, x in summed.items()} | {"residual": paths["h"].sum(1)}
    sums |= {f"{name}_squared": (x**2).sum(1) for name, x in summed.items()}
    settings = Settings(draws, 0, CHAINS, 1, draws if kept is None else kept, (0, 0))
    numbers = settings.path_draws()
    paths = {name: x[:, numbers] for name, x in paths.items()}
    return family.result(Run(settings, values, paths, numbers, sums, {}, draws))


def _parameters(priors, names, draws, rng):
    """Those that the priors fix have that value."""
    found = {}
    for name, shape in names.items():
        prior, shape = getattr(priors, name), (CHAINS, draws, *shape)
        fixed = isinstance(prior, float | np.ndarray)
        if prior is not None:
            found[name] = np.full(shape, prior) if fixed else rng.uniform(0.1, 0.9, shape)
    return found


def made_up_tvp(names=("a", "b", "c"), priors=None, draws=600, kept=None, **values):
    rng, count = np.random.default_rng(0), (len(names),)
    X = pd.DataFrame(rng.normal(size=(TIMES, *count)), DATES, list(names))
    y = pd.Series(rng.normal(size=TIMES), DATES, name="y")
    family = TVPFamily.prepare(y, "sv", X=X, priors=priors)
    shapes = dict.fromkeys(["mu", "phi", "sigma"], ()) | {"beta": count, "drift": count}
    found = _parameters(family.priors, shapes, draws, rng)
    for name, x in values.items():
        found[name] = np.full((CHAINS, draws, *count), x, float)
    return _made(family, draws, kept, found, {"h": (), "coefficients": count})


def made_up_ucsv(draws=600, kept=None, **priors):
    rng = np.random.default_rng(0)
    family = UCSVFamily.prepare(pd.Series(rng.normal(size=TIMES), DATES, name="y"), "sv", **priors)
    names = [a + b for a in ("", "step_") for b in ("mu", "phi", "sigma", "initial_variance")]
    found = _parameters(family.priors, dict.fromkeys(names, ()), draws, rng)
    return _made(family, draws, kept, found, {"h": (), "step_h": (), "trend": ()})
