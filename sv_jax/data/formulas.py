"""A regression written as a formula, as a series and its regressors."""

import warnings
from typing import Any

import pandas as pd

from sv_jax.data import tables
from sv_jax.errors import InputError


class Formula:
    """The `y` and `X` of a formula such as "CHF ~ USD + I(JPY ** 2) + C(weekday)".

    The syntax is that of formulaic, which is close to R's. Unless the formula has `0 +`, `X` has
    an intercept, `const`, so leave `mean` at "zero". A formula is run as Python code.

    Args:
        formula: The series, a tilde, and the terms.
        data: A table, or a dict of columns, with a row for each time.

    Attributes:
        y: The series, with NaN in its gaps.
        X: The regressors, with NaN in rows that lack a value. None if there is no term.
    """

    def __init__(self, formula: str, data: Any) -> None:
        import formulaic  # it is slow to import

        if not isinstance(formula, str):
            raise InputError(
                f"formula must be text such as 'y ~ x'; got a {type(formula).__name__}."
            )
        self._text, frame = formula, _table(data, "data")
        try:
            sides: Any = formulaic.Formula(formula, _context=_variables(frame))
        except (formulaic.errors.FormulaicError, SyntaxError) as error:
            raise InputError(f"The formula {formula!r} cannot be read: {_why(error)}") from error
        if (
            not hasattr(sides, "lhs")
            or isinstance(sides.rhs, tuple)
            or isinstance(sides.lhs, tuple)
        ):
            raise InputError(f"The formula {formula!r} must have the form 'y ~ x1 + x2'.")
        left = self._columns(sides.lhs, frame, "data")[0]
        if left.shape[1] != 1:
            raise InputError(
                f"The left side of {formula!r} must be one column of numbers, but gives "
                f"{list(left.columns[:5])}."
            )
        X, self._terms = self._columns(sides.rhs, frame, "data")
        self.y: pd.Series = left.iloc[:, 0]
        self.X: pd.DataFrame | None = X if X.shape[1] else None

    def regressors(self, new_data: Any) -> pd.DataFrame | None:
        """The `X` of new rows, for a forecast or a track. They need no column for the series.

        Categories, centres and scales are those of the first data. A `lag` reads only the new rows.
        """
        if self.X is None:
            return None
        return self._columns(self._terms, _table(new_data, "new_data"), "new_data")[0]

    def __repr__(self) -> str:
        return f"Formula({self._text!r}), with {[] if self.X is None else list(self.X)}"

    def _columns(self, terms: Any, frame: pd.DataFrame, what: str) -> tuple[pd.DataFrame, Any]:
        """Rows that lack a value are dropped and put back, or a category's gap would be zeros."""
        from formulaic.errors import DataMismatchWarning, FormulaicError

        rows = frame.reset_index(drop=True)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", DataMismatchWarning)  # a category that is new
                matrix = terms.get_model_matrix(rows, context={})
        except (FormulaicError, DataMismatchWarning, ValueError, TypeError) as error:
            raise InputError(
                f"The formula {self._text!r} does not fit {what}: {_why(error)}"
            ) from error
        table = pd.DataFrame(matrix, dtype=float).reindex(rows.index).set_axis(frame.index)
        return table.rename(columns={"Intercept": "const"}), matrix.model_spec


def _table(data: Any, what: str) -> pd.DataFrame:
    """Oldest first, as lags need."""
    try:
        frame = pd.DataFrame(data) if isinstance(data, dict) else tables.as_labelled(data, what)
    except ValueError as error:
        raise InputError(f"{what} must be a table with named columns: {error}") from error
    frame = frame.set_axis(tables.as_dates(frame.index))
    return tables.in_time_order(frame, tables.time_order(frame.index, what))


def _variables(frame: pd.DataFrame) -> dict[str, Any]:
    """What a dot in a formula stands for."""
    return {"__formulaic_variables_available__": list(frame.columns)}


def _why(error: BaseException) -> str:
    return str(error).strip().splitlines()[0]
