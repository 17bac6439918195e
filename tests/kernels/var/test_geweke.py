"""The VAR's sweep leaves the joint law of parameters, paths, gaps and data unchanged."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

import sv_jax as sv
from sv_jax.kernels.regressions import jumps
from sv_jax.kernels.var import coefficients, sweep
from sv_jax.kernels.var.priors import Structure, system_priors, with_var_defaults
from sv_jax.kernels.var.values import kernel_data, named, position_at, units_of, usual_values
from sv_jax.numerics.compiler import compile_whole
from sv_jax.numerics.tridiagonal import Solver
from tests import geweke, mixing

pytestmark = pytest.mark.usefixtures("x64")

M, LAGS, N, SIZE, REPLICATES, STEPS = 3, 2, 6, 7, 1000, 12
S = np.array([0.5, 2.0, 30.0])
RATIO, BELOW = S[:, None] / S, np.tri(M, k=-1, dtype=bool)
X = np.array([[0, 0, 3, -2, 1, 5, 0, -4.0]]).T
CELLS = np.array([[1, 2], [3, 0], [3, 1], [4, 1], [5, 2], [7, 0], [7, 2]])
EARLY = np.array([[0.3] * M, [2.0] * M])  # in units of S
LAWS = {"sv": {}, "svt": {"nu": stats.expon(2, 5)}, "svo": {"outlier_rate": stats.beta(3, 9)}}
LAWS["svst"] = mixing.SKEWED_LAWS
OF_LAWS = {"sv": {}, "svt": {"nu": sv.shifted_exponential(0.2)}, "svst": mixing.SKEWED}
OF_LAWS["svo"] = {"outlier_rate": dist.Beta(3, 9)}
MINNESOTA = sv.Minnesota(own=dist.Exponential(5.0), cross=dist.Gamma(2.0, 20.0))
TIGHTNESS = {"own": stats.expon(scale=0.2), "cross": stats.gamma(2, scale=0.05)}
HORSESHOE = sv.Horseshoe(0.003)  # wider, and its tails would give data beyond floating point


class Case(NamedTuple):
    coefficients: Any
    model: str = "sv"
    factors: Any = None
    links: Any = None
    gaps: bool = True
    walk: bool = False
    constant: bool = False
    accelerator: bool = False
    start: float = 2.0  # the size of the first rows, which decides how much the data tell


def priors_of(case):
    chosen = {"coefficients": case.coefficients, "first_lag": [0.0, 0.5, 1.0], "links": case.links}
    chosen |= {"const": dist.Normal(0.1 * S, 0.7 * S), "beta": dist.Normal(0, 0.2 * S[:, None])}
    chosen |= {"mu": dist.Normal(1.0, 1.5)} | OF_LAWS[case.model]
    if not case.constant:
        walk = {"phi": 1.0, "initial_variance": 0.5}
        chosen |= {"sigma": dist.HalfNormal(0.6)} | (
            walk if case.walk else {"phi": sv.scaled_beta(6, 2)}
        )
    if case.factors:
        chosen["loadings"] = dist.Normal(0, S[:, None] * np.linspace(0.7, 1.4, case.factors))
    return sv.VARPriors(**chosen)


class Model:
    """The model by its definition. It draws values, or turns those given into normal scores."""

    def __init__(self, rng, values=None):
        self.rng, self.drawing, self.values, self.scores = rng, values is None, values or {}, {}

    def site(self, name, law, *shape, where=...):
        if self.drawing:
            self.values[name] = law.rvs(size=(REPLICATES, 1, *shape), random_state=self.rng)
        else:
            self.scores[name] = geweke.normal_scores(law, self.values[name])[:, :, where]
        return self.values[name]

    def log_site(self, name, law, *shape, power=1, where=...):
        """Of which the chain holds the logarithm, times a power."""
        if not self.drawing:
            self.values[name] = np.exp(self.values[name] / power)
        drawn = self.site(name, law, *shape, where=where)
        self.values[name] = power * np.log(drawn)
        return drawn

    def coefficients(self, prior):
        lags, shape = np.arange(1, LAGS + 1)[:, None, None], (M, 2 + LAGS * M)
        mean = (lags == 1) * np.diag([0, 0.5, 1])
        shrunk = np.broadcast_to(np.arange(shape[1]) >= 2, shape)
        if isinstance(prior, dist.Normal):
            mean, sd = mean + prior.loc, prior.scale
        elif isinstance(prior, sv.Minnesota):
            own, cross = (self.site(*pair)[..., None, None, None] for pair in TIGHTNESS.items())
            sd = np.sqrt(np.where(np.eye(M), own, cross)) * RATIO / lags
        elif isinstance(prior, sv.Horseshoe):
            shared = self.site("global_scale", stats.halfcauchy(scale=prior.scale))[..., None, None]
            law = stats.halfcauchy(scale=shared)
            sd = self.log_site("log_local", law, *shape, power=2, where=shrunk)
        else:
            groups = (M, 1) if prior.by == "row" else (1, shape[1])
            law = stats.invgamma(prior.c, scale=2 * prior.d / prior.a)  # of 2 / (a lambda2)
            law = stats.gamma(prior.a, scale=self.log_site("log_shared", law, *groups))
            sd = np.sqrt(self.log_site("log_local", law, *shape, where=shrunk))
        if isinstance(prior, sv.Horseshoe | sv.NormalGamma):
            sd = sd[..., 2:].reshape(*sd.shape[:2], M, LAGS, M).swapaxes(2, 3) * RATIO
        self.site("coefficients", stats.norm(mean, sd), LAGS, M, M)
        self.site("const", stats.norm(0.1 * S, 0.7 * S), M)
        self.site("beta", stats.norm(0, 0.2 * S[:, None]), M, 1)

    def paths(self, case, prefix, count):
        like = np.zeros((len(self.values["const"]), 1, count))
        mu = like if prefix else self.site("mu", stats.norm(1, 1.5), count)
        phi, sigma = like + case.walk, like + 1
        if not case.constant:
            sigma = self.site(prefix + "sigma", stats.halfnorm(scale=0.6), count)
            phi = phi if case.walk else self.site(prefix + "phi", stats.beta(6, 2, -1, 2), count)
        first = np.sqrt(0.5 + sigma**2) if case.walk else sigma / np.sqrt(1 - phi**2)
        if self.drawing:
            x = [first * self.rng.normal(size=like.shape)]
            for _ in range(1, SIZE):
                x.append(phi * x[-1] + sigma * self.rng.normal(size=like.shape))
            found = {"mu": mu, "phi": phi, "sigma": sigma}
            found["h"] = mu[..., None] + np.stack(x, -1) * (not case.constant)
            found |= {"initial_variance": like + 0.5} if case.walk else {}
            self.values |= {prefix + name: x for name, x in found.items()}
        elif not case.constant:
            x = self.values[prefix + "h"][..., :N] - mu[..., None]
            self.scores[prefix + "start"] = x[..., 0] / first
            steps = x[..., 1:] - phi[..., None] * x[..., :-1]
            self.scores[prefix + "steps"] = steps / sigma[..., None]

    def errors(self, case):
        values = self.values
        law = {name: self.site(name, law, M) for name, law in LAWS[case.model].items()}
        if law and self.drawing:
            values["tau"] = mixing.draw(law, (REPLICATES, 1, M, SIZE), self.rng)
        elif law:
            self.scores["tau"] = mixing.normal_scores(law, values["tau"][..., :N], self.rng)
            mixing.assert_renewed(law, values["tau"][..., :N], self.scores["tau"])
        self.paths(case, "", M)
        if case.factors:
            self.paths(case, "factor_", case.factors)
            sds = S[:, None] * np.linspace(0.7, 1.4, case.factors)
            self.site("loadings", stats.norm(0, sds), M, case.factors)
        elif case.factors is None:
            sd = 1.0
            if case.links:
                shared = self.site("links_scale", stats.halfcauchy(scale=case.links.scale))
                law = stats.halfcauchy(scale=shared[..., None, None])
                sd = self.log_site("log_links_local", law, M, M, power=2, where=BELOW)
            values["links"] = BELOW * self.site(
                "links", stats.norm(0, sd * RATIO), M, M, where=BELOW
            )


def mean_of(values, y, t):
    past = jnp.stack([y[..., t - lag, :] for lag in range(1, LAGS + 1)], -2)
    lagged = jnp.einsum("...lij,...lj->...i", values["coefficients"], past)
    return values["const"] + values["beta"] @ X[t] + lagged


def own_sds(values):
    return jnp.sqrt(jnp.exp(values["h"]) * values.get("tau", 1))[..., :N]


def own_means(values):
    return (jnp.exp(values["h"] / 2) * mixing.shift(values, values.get("tau", 1)))[..., :N]


def new_data(values, case, noise):
    errors = own_means(values) + own_sds(values) * noise[:M]
    if case.factors is None:
        errors = jnp.linalg.solve(jnp.eye(M) - values["links"], errors)
    elif case.factors:
        f = jnp.exp(values["factor_h"][:, :N] / 2) * noise[M : M + case.factors]
        errors += values["loadings"] @ f
    y = jnp.zeros((LAGS + N, M)).at[:LAGS].set(case.start * S * np.array([[1, -1, 0.5], [1, 1, 1]]))
    y = y.at[1, 2].set(values["gaps"][0]) if case.gaps else y
    for t in range(LAGS, LAGS + N):
        y = y.at[t].set(mean_of(values, y, t) + errors[:, t - LAGS])
    return y


def chains(case, starts, rng):
    structure = Structure(case.model, LAGS, case.factors, case.constant, S, np.array([3.0]))
    chosen = with_var_defaults(priors_of(case), structure)
    priors, cells = system_priors(chosen, structure), CELLS[: len(CELLS) * case.gaps]

    def data_of(y):
        data = kernel_data(y, X, cells, structure, SIZE)._replace(early=EARLY)
        if case.gaps:  # two blocks, and filler
            data = data._replace(cells=data.cells.reshape(2, -1, 2))
        if case.accelerator:
            data = data._replace(solver=Solver(log_depth=True), path_type=np.empty(0, "float32"))
        return data

    blank = data_of(np.arange((LAGS + N) * M * 1.0).reshape(-1, M))
    usual, units = usual_values(blank, chosen, priors, structure), units_of(structure, blank)
    starts = {
        name: starts[name][:, 0] if name in starts else np.repeat(x[None], REPLICATES, 0)
        for name, x in usual.items()
    }
    if case.gaps:
        starts["gaps"][:, 0] = S[2] * rng.normal(0.3, 2**0.5, REPLICATES)

    def step(values, noise, priors):
        y = new_data(values, case, noise[1])
        if case.gaps:
            values = values | {"gaps": jnp.append(y[*cells.T], 0)}
        data = jax.tree.map(jnp.asarray, data_of(y.at[*cells.T].set(jnp.nan)))
        # A tuning that has nothing to do with the state: any one must be exact.
        guess = position_at(jax.tree.map(jnp.asarray, usual), data, priors, structure)
        tuned = priors.errors.init(guess.errors, data)
        old = position_at(values, data, priors, structure)
        new = geweke.on_engine(sweep.step, case.accelerator)(noise[0], old, data, priors, tuned)[0]
        values = named(new, data, priors, units)
        y = y.at[*cells.T].set(values["gaps"][:-1]) if case.gaps else y
        return values, values | {"y": y}

    def replicates(priors, starts, noises):
        keys = jax.random.split(jax.random.key(4), (REPLICATES, STEPS))

        def one(row):
            return jax.lax.scan(lambda x, noise: step(x, noise, priors), *row)[1]

        return jax.lax.map(one, (starts, (keys, noises)))

    inputs = priors, starts, rng.normal(size=(REPLICATES, STEPS, M + 2, N))
    return jax.device_get(compile_whole(replicates, *inputs)(*inputs))


def failures(case):
    rng = np.random.default_rng(3)
    truth = Model(rng)
    truth.coefficients(case.coefficients)
    truth.errors(case)
    values = chains(case, truth.values, rng)
    # A Cauchy's tail can make a replicate's data too wild for floating point.
    kept = np.all(np.abs(values["y"] / S) < 1e12, (1, 2, 3))
    assert kept.mean() >= (
        0.995 if isinstance(case.coefficients, sv.Horseshoe) or case.links else 1
    )
    values = {name: x[kept] for name, x in values.items()}
    model, y = Model(rng, values), values["y"]
    model.coefficients(case.coefficients)
    model.errors(case)
    for name in model.scores.keys() & values.keys() - {"tau"}:
        assert np.mean(np.diff(model.scores[name], axis=1) != 0) > 0.2, f"{name} must move"

    e = np.stack([y[..., t, :] - mean_of(values, y, t) for t in range(LAGS, LAGS + N)], -1)
    if case.factors is None:
        e -= values["links"] @ e
    elif case.factors:
        e -= values["loadings"] @ values["f"][..., :N]
        model.scores["f"] = (values["f"] * np.exp(-values["factor_h"] / 2))[..., :N]
    e -= np.asarray(own_means(values))
    shocks, in_gaps = e / np.asarray(own_sds(values)), np.zeros((M, N), bool)
    if case.gaps:
        in_gaps[CELLS[1:, 1], CELLS[1:, 0] - LAGS] = True
        model.scores["shocks in gaps"] = shocks[..., in_gaps]
        model.scores["early gap"] = (y[..., 1, 2] / S[2] - 0.3) / 2**0.5
        assert np.mean(np.diff(y[..., 1, 2]) != 0) > 0.9
    model.scores["shocks"] = shocks[..., ~in_gaps]
    return geweke.failures(model.scores)


SLOW, LENGTHY = [pytest.mark.slow], [pytest.mark.slow, pytest.mark.lengthy]
GAMMA = {by: sv.NormalGamma(0.3, 5, 0.3, by) for by in ("row", "column")}
CASES = {
    "minnesota": (Case(MINNESOTA), []),
    "horseshoe-factors-t": (Case(HORSESHOE, "svt", 2, start=100), SLOW),
    "gamma-links-outliers-walk": (
        Case(GAMMA["row"], "svo", links=sv.Horseshoe(0.1), walk=True),
        SLOW,
    ),
    "minnesota-factors-outliers-walk": (Case(MINNESOTA, "svo", 2, walk=True), LENGTHY),
    "normal-t-constant": (
        Case(dist.Normal(0.05 * RATIO[None], 0.3 * RATIO[None]), "svt", constant=True),
        LENGTHY,
    ),
    "gamma-factor-constant": (Case(GAMMA["column"], factors=1, constant=True, gaps=False), LENGTHY),
    "horseshoe-t-accelerator": (Case(HORSESHOE, "svt", accelerator=True, start=100), LENGTHY),
    "normal-factors-accelerator": (Case(dist.Normal(0, 0.2), factors=1, accelerator=True), LENGTHY),
    "minnesota-accelerator": (Case(MINNESOTA, accelerator=True), LENGTHY),
    "minnesota-skew": (Case(MINNESOTA, "svst"), SLOW),
    "minnesota-factors-skew": (Case(MINNESOTA, "svst", 2), LENGTHY),
    "normal-skew-constant": (
        Case(dist.Normal(0, 0.3 * RATIO[None]), "svst", constant=True),
        LENGTHY,
    ),
    "gamma-links-skew-accelerator": (
        Case(GAMMA["row"], "svst", links=sv.Horseshoe(0.1), accelerator=True),
        LENGTHY,
    ),
    "minnesota-diagonal": (Case(MINNESOTA, factors=0, gaps=False), LENGTHY),
}


@pytest.mark.parametrize(
    "case", [pytest.param(x, id=name, marks=m) for name, (x, m) in CASES.items()]
)
def test_the_sweep(case):
    assert not failures(case)


@pytest.mark.slow
@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("factors", "limit"), [(None, "MOST_BATCHED"), (1, "MOST_BATCHED"), (None, "WHOLE")]
)
def test_the_ways_of_large_models(factors, limit, monkeypatch):
    """Without held Gram matrices, eight regressors on seven dates take the draw by dates."""
    monkeypatch.setattr(coefficients, limit, 3)
    assert not failures(Case(MINNESOTA, factors=factors, gaps=False))


@pytest.mark.slow
@pytest.mark.lengthy
def test_the_local_variances_of_large_models(monkeypatch):
    monkeypatch.setattr(jumps, "SMALL", 2)
    monkeypatch.setattr(coefficients, "MOST_BATCHED", 3)
    assert not failures(Case(GAMMA["row"], links=sv.Horseshoe(0.1), gaps=False))
