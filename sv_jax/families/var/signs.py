"""Sign restrictions: checked, and met by rotations (Rubio-Ramírez, Waggoner and Zha 2010)."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data.arguments import whole_number
from sv_jax.data.seeds import Seed, seed_words
from sv_jax.errors import InputError
from sv_jax.families.panels.labels import positions
from sv_jax.shapes import NumPyArray

TRIES = 10_000
BATCHES = (16, 512)  # the rotations in the first that is tried, and in the largest
FORM = (
    "signs must be a table with a row for each series and a column for each shock, or a dict such "
    "as {'demand': {'gdp': 1, 'inflation': 1}}. Its entries are 1, -1, and 0 or NaN where free"
)


@dataclass(frozen=True, eq=False)
class Signs:
    """Restrictions on the responses to some of the shocks.

    Attributes:
        pattern: 1, -1 or 0, by series and shock. It is square.
        shocks: Their labels.
        steps: The last step at which the signs must hold.
        tries: The most rotations to try for one draw.
        seed: Of the rotations.
    """

    pattern: NumPyArray
    shocks: pd.Index
    steps: int
    tries: int
    seed: Seed

    @property
    def restricted(self) -> NumPyArray:
        return np.flatnonzero(self.pattern.any(0))

    @property
    def rows(self) -> NumPyArray:
        """The series that have a restriction."""
        return np.flatnonzero(self.pattern.any(1))

    def rotations(self, responses: NumPyArray, rng: np.random.Generator) -> NumPyArray | None:
        """For each date, the first of one sequence of uniform rotations that meets its signs.

        So each is uniform among those that do, and dates whose responses are alike share one.

        Args:
            responses: Of `rows` to any orthogonal shocks of one sd: (date, step, row, shock).
            rng: This draw's.
        """
        dates, size, restricted = len(responses), len(self.shocks), self.restricted
        bounds = [  # for each shock, vectors with which its column must have positive products
            (responses * signs[:, None])[:, :, signs != 0].reshape(dates, -1, size)
            for signs in self.pattern[self.rows].T[restricted]
        ]
        rest = rng.standard_normal((size, size - len(restricted)))
        found = np.empty((dates, size, len(restricted)))
        waiting, tried = np.arange(dates), 0
        while waiting.size:
            if not (batch := min(int(np.clip(3 * tried, *BATCHES)), self.tries - tried)):
                return None
            tried += batch
            columns = _orthonormal(rng.standard_normal((batch, size, len(restricted))))
            # A column that meets the opposite of its signs is turned round: that is as likely.
            products = (x[waiting] @ columns[..., j].T for j, x in enumerate(bounds))
            turns = np.stack([1 * (x > 0).all(1) - (x < 0).all(1) for x in products], -1)
            met: Any = turns.all(-1)
            done, first = met.any(1), met.argmax(1)
            found[waiting[done]] = columns[first[done]] * turns[done, first[done], None]
            waiting = waiting[~done]
        whole = np.concatenate([found, np.broadcast_to(rest, (dates, *rest.shape))], -1)
        order = np.append(restricted, np.flatnonzero(~self.pattern.any(0)))
        return _orthonormal(whole)[..., np.argsort(order)]


def _orthonormal(columns: NumPyArray) -> NumPyArray:
    """Those of Gram and Schmidt, which are uniform if the given ones are standard normal."""
    basis, triangle = np.linalg.qr(columns)
    return basis * np.sign(np.diagonal(triangle, 0, -2, -1))[..., None, :]


def prepare_signs(signs: Any, series: pd.Index, steps: Any, tries: Any, seed: Any) -> Signs | None:
    options = whole_number("sign_steps", steps, 0), whole_number("tries", tries, 1)
    words = seed_words(seed)
    if signs is None:
        if options[0]:
            raise InputError(f"sign_steps={steps} has no effect without signs. Give those too.")
        return None
    table, size = _table(signs, series), len(series)
    if table.index.has_duplicates or table.columns.has_duplicates:
        raise InputError("signs names a series or a shock twice. Drop the repeat.")
    if table.shape[1] > size:
        raise InputError(f"signs has {table.shape[1]} shocks, but {size} series have only {size}.")
    rows = positions("A row of signs", table.index, series)
    if wrong := [x for x in table.to_numpy(object).flat if not _is_sign(x)]:
        raise InputError(f"{FORM}; got {wrong[0]!r}.")
    pattern = np.zeros((size, size))
    pattern[rows, : table.shape[1]] = np.where(table.isna(), 0, table.to_numpy(object))
    if not pattern.any():
        raise InputError("signs restricts nothing: 0 and NaN leave a response free.")
    free = (f"unrestricted {number}" for number in count(1))
    shocks = pd.Index(
        [table.columns[j] if x.any() else next(free) for j, x in enumerate(pattern.T)],
        tupleize_cols=False,
    )
    if shocks.has_duplicates:
        raise InputError(
            f"Rename the shock {shocks[shocks.duplicated()][0]!r}: that name is taken."
        )
    return Signs(pattern, shocks, *options, words)


def _is_sign(entry: Any) -> bool:
    if np.ndim(entry) or isinstance(entry, bool | np.bool_):
        return False
    return bool(pd.isna(entry)) or entry in (-1, 0, 1)


def _table(signs: Any, series: pd.Index) -> pd.DataFrame:
    if isinstance(signs, pd.Series):
        return signs.to_frame("shock 1" if signs.name is None else signs.name)
    if isinstance(signs, pd.DataFrame):
        return signs
    if isinstance(signs, Mapping):
        if not all(isinstance(x, Mapping | pd.Series) for x in signs.values()):
            raise InputError(f"{FORM}.")
        return pd.DataFrame(dict(signs))
    if hasattr(signs, "dims") or hasattr(signs, "columns"):  # their labels would be lost
        raise InputError(f"{FORM}. Give a table as a pandas DataFrame.")
    array = np.array(signs, object)
    if array.ndim not in (1, 2) or len(array) != len(series):
        raise InputError(f"{FORM}; got the shape {array.shape} for {len(series)} series.")
    return pd.DataFrame(array, series).rename(columns=lambda place: f"shock {place + 1}")
