"""Parquet files, whose columns come with names and types."""

import io
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data.files import limits
from sv_jax.data.files.cells import DATE, EMPTY, NUMBER, Column, kinds_of
from sv_jax.data.files.workbooks import as_text, reading
from sv_jax.errors import InputError


def read_columns(data: bytes, missing: Collection[str]) -> list[Column]:
    with reading("a Parquet file", "pyarrow"):
        from pyarrow.parquet import read_metadata

        about = read_metadata(io.BytesIO(data))
        groups = [about.row_group(number) for number in range(about.num_row_groups)]
        limits.check_shape(about.num_rows, about.num_columns)
        limits.check_bytes(sum(group.total_byte_size for group in groups), packed=True)
        # As categories, a long text that is repeated in every row is held once.
        texts = [x.path for x in about.schema if x.physical_type == "BYTE_ARRAY"]
        frame = pd.read_parquet(io.BytesIO(data), engine="pyarrow", read_dictionary=texts)
        if frame.empty:
            raise InputError("It is empty.")
        named = list(frame.items())
        if frame.index.names != [None] or frame.index.dtype.kind not in "iu":
            levels = map(frame.index.get_level_values, range(frame.index.nlevels))
            named = [(level.name, level.to_series()) for level in levels] + named
        lines = np.arange(1, len(frame) + 1)
        return [
            _column(name, position, values, lines, missing)
            for position, (name, values) in enumerate(named, 1)
        ]


def _column(
    name: Any, position: int, values: pd.Series, lines: np.ndarray, missing: Collection[str]
) -> Column:
    parts = name if isinstance(name, tuple) else () if name is None else (name,)
    headings = tuple(" ".join(str(part).split()) for part in parts)
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    cells: Any
    if values.dtype.kind == "M":
        cells, kinds = pd.DatetimeIndex(values), np.where(values.isna(), EMPTY, DATE)
    elif values.dtype.kind in "iuf":
        cells = values.to_numpy(float, na_value=np.nan)
        kinds = np.where(np.isnan(cells), EMPTY, NUMBER)
    else:
        codes, distinct = pd.factorize(values.astype(str) if values.dtype == object else values)
        texts = np.array([*map(as_text, distinct), ""], dtype=object)  # a null has the code -1
        cells, kinds = texts[codes], kinds_of(texts, missing)[codes]
    return Column(" ".join(filter(None, headings)), position, cells, kinds, lines, headings)
