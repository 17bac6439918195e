"""One simulated future of the log variances for each draw, and the laws of the returns there."""

import numpy as np

from sv_jax.data.seeds import Seed, Stream, generator
from sv_jax.families.factor.density import doubt, row_density
from sv_jax.kernels.parameters import Params
from sv_jax.laws import MODELS
from sv_jax.results.diagnostics import warn_of
from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray


class Futures:
    """Arrays run over chain, draw and step, and then over series or factors."""

    def __init__(
        self, draws: Arrays, model: str, floor: NumPyArray, steps: int, seed: Seed
    ) -> None:
        self._draws, self._floor, self._steps, self._seed = draws, floor, steps, seed
        self._model = model
        self._loadings, self._beta = draws["loadings"][:, :, None], draws["beta"][:, :, None]
        self._law = Params.of(MODELS[model].law, draws).map(lambda x: x[:, :, None]).law
        self.h, self.factor_h = self._log_variances(generator(seed, Stream.FUTURES))

    def common(self, factor_h: NumPyArray) -> NumPyArray:
        return self._loadings * np.exp(factor_h / 2)[..., None, :]

    def own_variances(self) -> NumPyArray:
        return np.exp(self.h) * self._law.variance + self._floor

    def conditional(self, rng: np.random.Generator | None = None) -> tuple[NumPyArray, ...]:
        """The factors behind `returns`, and the series' means and sds given them and tau."""
        rng = rng or generator(self._seed, Stream.FUTURE_RETURNS)
        factors = np.exp(self.factor_h / 2) * rng.standard_normal(self.factor_h.shape)
        mean, own = self._given_tau(self.h, rng)
        return factors, factors @ self._draws["loadings"].swapaxes(-1, -2) + mean, np.sqrt(own)

    def returns(self) -> NumPyArray:
        _, mean, sd = self.conditional(rng := generator(self._seed, Stream.FUTURE_RETURNS))
        return mean + sd * rng.standard_normal(mean.shape)

    def log_density(self, values: NumPyArray) -> NumPyArray:
        """Of each row alone. Its random numbers do not depend on the other rows."""
        scores = []
        for step, row in enumerate(np.array(values), 1):
            rng = generator(self._seed, Stream.FUTURE_DENSITIES, step)
            score, error = row_density(self._draws, self._model, self._floor, row, step, rng)
            warn_of(doubt(error, f"step {step}"))
            scores.append(score)
        return np.array(scores)

    def _log_variances(self, rng: np.random.Generator) -> tuple[NumPyArray, NumPyArray]:
        """The series' and the factors' log variances, run forward from each draw."""
        futures = []
        for prefix in ("", "factor_"):
            mu, phi, sigma, h = (self._draws[prefix + x] for x in ("mu", "phi", "sigma", "h_last"))
            step = Params(mu, phi, sigma).advance
            future = [h := step(h, rng.standard_normal(h.shape)) for _ in range(self._steps)]
            futures.append(np.stack(future, 2))
        return futures[0], futures[1]

    def _given_tau(self, h: NumPyArray, rng: np.random.Generator) -> tuple[NumPyArray, NumPyArray]:
        """The series' means and own variances, given a draw of each tau."""
        own, tau = np.exp(h) + self._floor, self._law.simulate_tau(rng, h.shape)
        shift = np.sqrt(own) * self._law.shift(tau) if self._law.skewed else 0
        return self._beta + shift, own * tau
