"""The sweep leaves the joint law of the parameters, the paths and the data unchanged."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

import sv_jax as sv
from sv_jax.kernels.regressions import shrinkage
from sv_jax.kernels.series import tuning
from sv_jax.kernels.tvp import state, sweep
from sv_jax.kernels.tvp.arguments import Scales, with_trend_defaults, with_tvp_defaults
from sv_jax.kernels.tvp.problem import Problem, drift_priors, kernel_data
from sv_jax.kernels.tvp.values import named, position_at, usual_values
from sv_jax.numerics.compiler import compile_whole
from sv_jax.numerics.tridiagonal import Solver
from tests import geweke, mixing

pytestmark = pytest.mark.usefixtures("x64")

N, SIZE, REPLICATES, STEPS, GAP = 8, 9, 2000, 12, 3
X = np.array([[1] * N, [4, 2, 5, 3, 7, 6, 4, 8], [-1, 2, 0, 1, -3, 1, 2, -1]], float).T * [
    1,
    5,
    0.1,
]
SCALES = Scales(2.0, np.array([1, 20, 0.3]))
UNITS, SEEN = SCALES.coefficients, np.arange(N) != GAP
FLOOR, HALF_TICK = 0.04, 0.7  # far larger than in use, so that an error in either would show
LAWS = {"sv": {}, "svt": {"nu": stats.expon(2, 5)}, "svo": {"outlier_rate": stats.beta(3, 9)}}
LAWS["svst"] = mixing.SKEWED_LAWS
OF_LAWS = {"sv": {}, "svt": {"nu": sv.shifted_exponential(0.2)}, "svst": mixing.SKEWED}
OF_LAWS["svo"] = {"outlier_rate": dist.Beta(3, 9)}
NORMAL, HALF = dist.Normal(0.5 * UNITS, [1, 2, 0.5] * UNITS), dist.HalfNormal([0.6, 0.3, 1] * UNITS)
WALK = {"mu": -0.5, "phi": 1.0, "initial_variance": 0.5}


class Case(NamedTuple):
    """Without `beta`, the trend model. Each path is a "walk", or has a "fixed" or a "free" mu."""

    beta: Any = None
    drift: Any = None
    model: str = "sv"
    noise: str = "free"
    steps: str = "walk"
    thorough: bool = True
    accelerator: bool = False

    @property
    def design(self):
        return X if self.beta is not None else X[:, :1]


def path_priors(kind):
    free = {
        "mu": dist.Normal(-0.5, 1.2),
        "phi": sv.scaled_beta(6, 2),
        "sigma": dist.HalfNormal(0.6),
    }
    return free | {"walk": WALK, "fixed": {"mu": -0.5}, "free": {}}[kind]


def priors_of(case):
    noise = path_priors(case.noise) | OF_LAWS[case.model]
    if case.beta is None:
        steps = sv.Priors(**path_priors(case.steps))
        return with_trend_defaults(sv.Priors(**noise), steps, case.model)
    return with_tvp_defaults(sv.TVPPriors(beta=case.beta, drift=case.drift, **noise), case.model, 3)


class Model:
    """The model by its definition. It draws values, or turns those given into normal scores."""

    def __init__(self, case, rng, values=None):
        self.rng, self.drawing, self.values, self.scores = rng, values is None, values or {}, {}
        law = {name: self.site(name, law) for name, law in LAWS[case.model].items()}
        if law and self.drawing:
            self.values["tau"] = mixing.draw(law, (REPLICATES, 1, SIZE), rng)
        elif law:
            self.scores["tau"] = mixing.normal_scores(law, self.values["tau"][..., :N], rng)
            mixing.assert_renewed(law, self.values["tau"][..., :N], self.scores["tau"])
        self.path("", case.noise)
        if case.beta is None:
            sds = np.exp(self.path("step_", case.steps) / 2)
            self.walk("trend", 0, 100, sds[..., 1:])
        else:
            beta = self.sized("beta", case.beta, stats.norm)[..., None]
            drift = self.sized("drift", case.drift, stats.halfnorm)[..., None]
            self.walk("coefficients", beta, 2**0.5 * drift, drift)

    def site(self, name, law, *shape):
        if self.drawing:
            self.values[name] = law.rvs(size=(REPLICATES, 1, *shape), random_state=self.rng)
        else:
            self.scores[name] = geweke.normal_scores(law, self.values[name])
        return self.values[name]

    def fixed(self, name, value):
        if self.drawing:
            self.values[name] = np.broadcast_to(value, (REPLICATES, 1, *np.shape(value)))
        np.testing.assert_allclose(self.values[name] - value, 0, atol=1e-6)
        return self.values[name]

    def sized(self, name, prior, law):
        if isinstance(prior, np.ndarray):
            return self.fixed(name, prior)
        if not isinstance(prior, sv.NormalGamma):
            return self.site(name, law(getattr(prior, "loc", 0), prior.scale), 3)
        of_shared = stats.invgamma(prior.c, scale=2 * prior.d / prior.a)  # of 2 / (a lambda2)
        shared = self.site(f"{name}_shared", of_shared, 1 if prior.by == "row" else 3)
        local = self.site(f"{name}_local", stats.gamma(prior.a, scale=shared), 3)
        return self.site(name, law(0, np.sqrt(local) * UNITS), 3)

    def path(self, prefix, kind):
        """That of the steps starts at its initial state."""
        laws = {"mu": stats.norm(-0.5, 1.2), "phi": stats.beta(6, 2, -1, 2)}
        laws["sigma"] = stats.halfnorm(scale=0.6)
        found = {
            name: (self.fixed(prefix + name, x) if isinstance(x, float) else None)
            for name, x in path_priors(kind).items()
        }
        mu, phi, sigma = (
            (self.site(prefix + name, law) if found[name] is None else found[name])[..., None]
            for name, law in laws.items()
        )
        if kind == "walk":
            first = np.sqrt(0.5 + sigma**2 * (not prefix))
        else:
            first = sigma / np.sqrt(1 - phi**2)
        return self.walk(prefix + "h", mu, first, sigma, phi)

    def walk(self, name, level, first, sd, phi=1):
        sds = np.broadcast_to(sd, (*sd.shape[:-1], SIZE - 1))
        sds = np.concatenate([first + 0 * sds[..., :1], sds], -1)
        if self.drawing:
            x = sds * self.rng.normal(size=sds.shape)
            for t in range(1, SIZE):
                x[..., t : t + 1] += phi * x[..., t - 1 : t]
            self.values[name] = level + x
            return self.values[name]
        x = self.values[name] - level
        steps = np.concatenate([x[..., :1], x[..., 1:] - phi * x[..., :-1]], -1)
        # A step far below the rounding of its level cannot be read back.
        lost = sds < 1e-10 * np.abs(self.values[name])
        scores = np.where(lost, self.rng.normal(size=x.shape), steps / np.where(lost, 1, sds))
        self.scores |= {f"{name} start": scores[..., 0], f"{name} steps": scores[..., 1:N]}
        return self.values[name]


def law_of_y(values, case):
    paths = values["coefficients"] if "beta" in values else values["trend"][..., None, :]
    variance = jnp.exp(values["h"]) * values.get("tau", 1) + FLOOR * SCALES.y**2
    shift = jnp.exp(values["h"] / 2) * mixing.shift(values, values.get("tau", 1))
    return jnp.sum(paths[..., :N] * case.design.T, -2) + shift[..., :N], jnp.sqrt(variance[..., :N])


def chains(case, starts, rng):
    chosen, count = priors_of(case), case.design.shape[1]
    scales = Scales(SCALES.y, SCALES.X[:count])
    priors = drift_priors(chosen, case.model, scales.coefficients)

    def data_of(y):
        shown = jnp.where(SEEN, jnp.where(jnp.abs(y) < HALF_TICK, 0, y), jnp.nan)
        data = kernel_data(shown, case.design, scales, SIZE)
        series = data.series._replace(half_tick=HALF_TICK, solver=Solver(case.accelerator))
        path_type = np.empty(0, "float32") if case.accelerator else None
        return data._replace(series=series, spread=jnp.ones(()), path_type=path_type)

    # A tuning that has nothing to do with the state: any one must be exact.
    blank = Problem(data_of(jnp.arange(N * 1.0)), priors)
    usual = jax.tree.map(jnp.asarray, usual_values(*blank, chosen))
    tuned = sweep.init(position_at(usual, blank, chosen), *blank)
    if case.beta is not None and tuned.steps is not None:
        circle = tuned.steps.circle._replace(masses=rng.dirichlet(np.ones(64), 3).T)
        moments = {"variance": np.ones(4), "with_level": np.array([-0.9, -0.4, -0.5]), "seen": 1e4}
        tuned = tuned._replace(steps=tuned.steps._replace(circle=circle, **moments))

    def learnt(values, name, scales):
        if scales.local is None:
            return scales
        return shrinkage.Scales(*(jnp.log(values[f"{name}_{x}"]) for x in scales._fields))

    def step(values, noise, priors, tuned):
        mean, sd = law_of_y(values, case)
        y = mean + sd * noise[1]
        problem = Problem(data_of(y), priors)
        old = position_at(values, problem, chosen)
        old = old._replace(y=jnp.pad(y * SEEN, (0, SIZE - N)))
        old = old._replace(scales=learnt(values, "beta", old.scales))
        if "tau" in values:
            old = old._replace(inverse_tau=1 / values["tau"])
        if "drift" in values:
            steps = old.steps._replace(scales=learnt(values, "drift", old.steps.scales))
            old = old._replace(steps=steps)
        new = geweke.on_engine(sweep.step, case.accelerator)(noise[0], old, *problem, tuned)[0]
        found = named(new, problem) | ({"tau": 1 / new.inverse_tau} if "tau" in values else {})
        for name, own in {"beta": new.scales, "drift": getattr(new.steps, "scales", None)}.items():
            if f"{name}_local" in values:
                found |= {f"{name}_{x}": jnp.exp(getattr(own, x)) for x in own._fields}
        return found, found | {"y": new.y[:N], "was": y}

    def replicates(priors, tuned, starts, noises):
        keys = jax.random.split(jax.random.key(4), (REPLICATES, STEPS))

        def one(row):
            return jax.lax.scan(lambda x, noise: step(x, noise, priors, tuned), *row)[1]

        return jax.lax.map(one, (starts, (keys, noises)))

    starts = {name: x[:, 0] for name, x in starts.items()}
    inputs = priors, tuned, starts, rng.normal(size=(REPLICATES, STEPS, N))
    return jax.device_get(compile_whole(replicates, *inputs)(*inputs))


SLOW, LENGTHY = [pytest.mark.slow], [pytest.mark.slow, pytest.mark.lengthy]
ROW, COLUMN = sv.NormalGamma(0.3, 5, 2), sv.NormalGamma(0.5, 4, 1, "column")
CASES = {
    "shrinkage": (Case(ROW, sv.NormalGamma(0.3, 5, 1)), []),
    "trend": (Case(noise="walk", steps="free"), []),
    "normal-t-walk": (Case(NORMAL, HALF, "svt", "walk", thorough=False), SLOW),
    "columns-outliers-fixed-mu": (Case(COLUMN, COLUMN, "svo", "fixed"), SLOW),
    "trend-outliers": (Case(model="svo", thorough=False), SLOW),
    "default-t": (Case(sv.NormalGamma(0.1, 3, 1), sv.NormalGamma(0.1, 3, 1), "svt"), LENGTHY),
    "normal-outliers": (Case(NORMAL, HALF, "svo"), LENGTHY),
    "normal": (Case(NORMAL, HALF), LENGTHY),
    "fixed-beta": (Case(0.3 * UNITS, ROW), LENGTHY),
    "fixed-drift": (Case(ROW, [0.4, 0, 0.2] * UNITS), LENGTHY),
    "accelerator": (Case(ROW, HALF, "svt", accelerator=True), LENGTHY),
    "normal-skew": (Case(NORMAL, HALF, "svst"), LENGTHY),
    "trend-skew": (Case(model="svst", noise="walk"), LENGTHY),
    "skew-accelerator": (Case(ROW, HALF, "svst", "fixed", accelerator=True), LENGTHY),
    "trend-t-accelerator": (Case(model="svt", steps="fixed", accelerator=True), LENGTHY),
}


@pytest.mark.parametrize(
    "case", [pytest.param(x, id=name, marks=m) for name, (x, m) in CASES.items()]
)
def test_the_sweep(case, monkeypatch):
    monkeypatch.setattr(state, "FLOOR", FLOOR)
    monkeypatch.setattr(sweep, "WIDEST", 0.7)  # so that a start is split in two
    monkeypatch.setattr(tuning, "WIDE", 0.0 if case.thorough else 9.0)
    rng = np.random.default_rng(3)
    values = chains(case, Model(case, rng).values, rng)
    scores = Model(case, rng, values).scores
    for name in scores.keys() & values.keys() - {"tau"}:
        assert np.mean(np.diff(values[name], axis=1) != 0) > 0.2, f"{name} must move"
    rounded = (np.abs(values["was"]) < HALF_TICK) & SEEN
    assert np.mean((values["y"] != values["was"])[rounded]) > 0.5
    mean, sd = law_of_y(values, case)
    scores["errors"] = np.asarray((values["y"] - mean) / sd)[..., SEEN]
    assert not geweke.failures(scores)
