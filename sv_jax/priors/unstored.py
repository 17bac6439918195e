"""What stands, in a loaded fit, for a prior that its file could not hold."""

from typing import Any

import numpyro.distributions as dist

from sv_jax.errors import InputError
from sv_jax.priors.autoregression import parts


class UnstoredPrior(dist.Distribution):
    """Only a description, a shape and a range. Nothing can be sampled under it."""

    pytree_aux_fields = ("parameter", "text", "low", "high")

    def __init__(
        self, parameter: str, text: str, shape: tuple[int, ...], low: float, high: float
    ) -> None:
        self.parameter, self.text, self.low, self.high = parameter, text, low, high
        super().__init__(shape, validate_args=False)

    @property
    def support(self) -> Any:
        return dist.constraints.interval(self.low, self.high)

    @property
    def remedy(self) -> str:
        return (
            f"The prior for {self.parameter}, {self.text}, could not be stored with the fit. To "
            f"sample under it, give it again: sv.load(path, priors={{{self.parameter!r}: ...}})."
        )

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Any:
        raise InputError(self.remedy)

    def log_prob(self, value: Any, intermediates: Any = None) -> Any:
        raise InputError(self.remedy)


def unstored(priors: Any) -> list[UnstoredPrior]:
    return [prior for prior in parts(priors).values() if isinstance(prior, UnstoredPrior)]


def require_stored(priors: Any) -> None:
    if absent := unstored(priors):
        raise InputError(absent[0].remedy)
