"""The error laws, one to a file, and the names of the models that they make.

The command line reads this table before it loads JAX, so a law is imported on first use.
"""

from importlib import import_module
from typing import Any, NamedTuple

# By the letters that follow "sv": the law's file, its class, and what it adds to the plain model.
LAWS = {
    "": ("law", "Normal", ""),
    "t": ("student", "StudentT", "t errors"),
    "o": ("outliers", "Outliers", "outliers"),
    "st": ("skew_t", "SkewT", "skew t errors"),
}


class Model(NamedTuple):
    letters: str
    leverage: bool

    @property
    def law(self) -> Any:
        """A subclass of `Law`."""
        file, name, _ = LAWS[self.letters]
        return getattr(import_module(f"{__name__}.{file}"), name)

    @property
    def title(self) -> str:
        extras = " and ".join(filter(None, [LAWS[self.letters][2], "leverage" * self.leverage]))
        return f"SV with {extras}" if extras else "SV"


# stochvol's four come first, in its order.
MODELS = {
    f"sv{letters}{'l' * leverage}": Model(letters, leverage)
    for group in (list(LAWS)[:2], *([x] for x in list(LAWS)[2:]))
    for leverage in (False, True)
    for letters in group
}
WITHOUT_LEVERAGE = {name: model for name, model in MODELS.items() if not model.leverage}
