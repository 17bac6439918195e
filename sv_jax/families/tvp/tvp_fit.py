"""The result of fitting drifting coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import numpyro.distributions as dist
import pandas as pd

from sv_jax import plots
from sv_jax.data.arguments import one_of, probabilities
from sv_jax.errors import InputError
from sv_jax.families.series.single import band_of
from sv_jax.families.tvp import structure
from sv_jax.families.tvp.result import DriftFit
from sv_jax.priors.distributions import NormalGamma
from sv_jax.priors.drifting import KINDS
from sv_jax.results.diagnostics import QUANTILES, Checks, quantile_labels

OVER_COEFFICIENTS = ("beta", "drift", "beta_last")
MOST_COEFFICIENTS = 60  # in one figure


class TVPFit(DriftFit):
    """Posterior draws for a regression whose coefficients drift, as `sv.fit_tvp` returns them.

    Attributes:
        model: The model's name.
        priors: The priors used, defaults included.
    """

    def coefficients(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """Each coefficient through time: `["mean"]`, `["sd"]`, `["5%"]` and so on are tables.

        The mean and sd use every draw, and the quantiles use the kept paths. If those are a
        selection of fewer than 200, the quantiles are a normal law's.
        """
        levels, index = probabilities("quantiles", quantiles), self._data.index
        labels = [["mean", "sd", *quantile_labels(levels)], self._data.axes["coef"]]
        values = np.concatenate(self._through_time("coefficients", levels)).T
        return pd.DataFrame(values, index, pd.MultiIndex.from_product(labels))

    def structure(self) -> pd.DataFrame:
        """Whether each coefficient is zero, constant or drifting, a row a coefficient.

        `zero`, `constant` and `drifting` are posterior probabilities. Sizes are measured in the
        standard errors of a regression with constant coefficients, weighted by the volatility. A
        draw drifts if its typical distance from its own average exceeds two, and is otherwise zero
        if its level is within two.

        `verdict` is the class that has a probability of 0.6, or "unclear". A prior that does not
        shrink favours large sizes, so under it "drifting" needs 0.95, and "constant" an interval
        that leaves out zero. `last`, `5%` and `95%` are of the value at the last date. `lowest` and
        `highest` are the extremes of the posterior mean's path. `fixed` names what the priors fix,
        which is assumed and not found.
        """
        draws, means = self._run.draws, self.coefficients([])["mean"]
        volatility = self._run.mean("volatility")[: len(means)]
        y, design = self._data.modelled
        errors = structure.standard_errors(y, design, volatility, draws["drift"])
        return structure.table(draws, errors, means, self._fixed(), self._shrunk())

    def plot(self, parameters: Sequence[str] | None = None) -> plots.Figure:
        """The coefficients and the volatility, above a trace and a density for each parameter.

        Args:
            parameters: Rows of `summary()`, such as "drift[const]". By default, those of the
                volatility process that the priors do not fix.
        """
        verdicts = self.structure()["verdict"].iloc[:MOST_COEFFICIENTS]
        figure, axes = self._overview(len(verdicts) + 1, parameters)
        bands, words = band_of(self.coefficients, 0.9)
        plots.drift.coefficients(axes[:-1], bands, verdicts)
        self.plot_volatility(axes[-1]).set_title("volatility of the errors", fontsize="medium")
        figure.suptitle(plots.layout.literal(f"{self._title()}: {words}"))
        return figure

    def plot_coefficients(
        self, coefficients: str | Sequence[str] | None = None, *, level: float = 0.9
    ) -> plots.Figure:
        """A panel for each coefficient: its median through time, in a band of this probability.

        Args:
            coefficients: The names of those wanted. By default, all.
            level: The band's posterior probability.
        """
        known = self._data.coefficients
        names = known if coefficients is None else np.atleast_1d(coefficients).tolist()
        if not 0 < len(names) <= MOST_COEFFICIENTS:
            raise InputError(
                f"A figure can show 1 to {MOST_COEFFICIENTS} coefficients, not {len(names)}. "
                "Choose some with coefficients=."
            )
        verdicts = self.structure()["verdict"][[one_of("coefficient", x, known) for x in names]]
        bands, words = band_of(self.coefficients, level)
        figure, axes, _ = plots.layout.overview_of_paths(len(verdicts), 0)
        plots.drift.coefficients(axes, bands, verdicts)
        figure.suptitle(plots.layout.literal(f"{self._title()}: {words}"))
        return figure

    def __repr__(self) -> str:
        mean = f"drifting coefficients: {', '.join(self._data.coefficients)}"
        printed = self._printed(mean, str(self._run.settings), self.summary())
        return f"{printed}\n\n{structure.text(self.structure(), self._shrunk())}"

    def _title(self) -> str:
        return "Coefficients" if self._data.name is None else f"Coefficients of {self._data.name}"

    def _parameters(self) -> list[str]:
        return [*self._of_errors(), "h_last", *OVER_COEFFICIENTS]

    def _dims(self, name: str) -> tuple[str, ...]:
        own = *OVER_COEFFICIENTS, "coefficients", "coefficients_squared"
        return ("coef",) * (name in own)

    def _shrunk(self) -> set[str]:
        return {name for name in KINDS if isinstance(getattr(self.priors, name), NormalGamma)}

    def _fixed(self) -> pd.DataFrame:
        """For each coefficient, whether its `beta` and its `drift` have a prior of no width."""

        def fixes(prior: Any) -> Any:
            if isinstance(prior, dist.Normal | dist.HalfNormal):
                return np.broadcast_to(np.asarray(prior.scale) == 0, len(self._data.coefficients))
            return not isinstance(prior, NormalGamma | dist.Distribution)

        found = {name: fixes(getattr(self.priors, name)) for name in KINDS}
        return pd.DataFrame(found, self._data.axes["coef"])

    def _judged(self) -> Checks:
        fixed = self._fixed()
        fixed["beta_last"] = fixed["beta"] & ~self._run.draws["drift"].any((0, 1))
        rows = [f"{name}[{label}]" for name in fixed for label in fixed.index[fixed[name]]]
        return {name: x for name, x in super()._judged().items() if name not in rows}
