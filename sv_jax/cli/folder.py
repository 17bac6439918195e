"""The output folder. Each file appears whole or not at all, and names in it stay text."""

import hashlib
import re
import tempfile
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from sv_jax.data.atomic import replacing
from sv_jax.errors import InputError

TABLES = (
    *("summary", "volatility", "forecast", "series", "risk", "covariance", "correlation"),
    *("forecast-covariance", "rolling", "scores", "parameters", "outliers", "coefficients"),
    *("impulse-responses", "variance-decomposition", "historical-decomposition", "nowcast"),
    *("structure", "trend", "filtered-trend", "step-volatility", "shortfall"),
    *("contributions", "rolling-weights"),
)
_PLAIN_NAME = re.compile(r"[A-Za-z0-9]([\w.-]{0,58}[A-Za-z0-9])?", re.ASCII)
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.I)  # reserved on Windows


def folder_names(names: Iterable[str]) -> dict[str, str]:
    """A name as it is, where every file system keeps it apart; or else its letters and a hash."""
    names = list(names)
    uses = Counter(name.casefold() for name in names)

    def safe(name: str) -> str:
        if _PLAIN_NAME.fullmatch(name) and not _DEVICE.fullmatch(name) and uses[name.lower()] == 1:
            return name
        letters = "_".join(re.findall(r"[A-Za-z0-9]+", name))[:40] or "column"
        return f"{letters}+{hashlib.sha256(ascii(name).encode()).hexdigest()[:10]}"

    return {name: safe(name) for name in names}


def inert(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from taking text for a formula."""
    if not isinstance(cell, str):
        return cell
    start = unicodedata.normalize("NFKC", cell).lstrip()[:1]
    return f"'{cell}" if start in ("=", "+", "-", "@") or cell[:1] in ("\t", "\r") else cell


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """With its named index as columns."""
    return table.reset_index(drop=table.index.names == [None], allow_duplicates=True)


class Folder:
    """Made and tried at once, so that a fault shows before any sampling."""

    def __init__(self, path: Path, *, plots: bool, sources: Iterable[str] = ()) -> None:
        self.path, self.plots, self.written = path, plots, list[Path]()
        self._require(path)
        read = {Path(source).resolve(): source for source in sources}
        for target in (path / "fit.nc", *(path / f"{name}.csv" for name in TABLES)):
            if target.is_dir():
                raise InputError(f"{target} is a folder, and is in the way. Choose another --out.")
            if source := read.get(target.resolve()):
                raise InputError(f"The results could replace {source}. Choose another --out.")

    def subfolder(self, name: str) -> None:
        self._require(self.path / name)

    def save(self, name: str, fit: Any) -> None:
        self._require((self.path / name).parent)
        fit.save(self.path / name)
        self.written.append(self.path / name)

    def table(self, name: str, table: pd.DataFrame) -> None:
        table = flat(table)
        for place, dtype in enumerate(table.dtypes):
            if dtype.kind == "O" and not isinstance(dtype, pd.PeriodDtype):
                table.isetitem(place, table.iloc[:, place].astype(object).map(inert))
        header = [inert(str(column)) for column in table.columns]
        with replacing(path := self.path / f"{name}.csv") as temporary:
            table.to_csv(temporary, header=header, index=False, errors="backslashreplace")
        self.written.append(path)

    def figure(self, name: str, draw: Callable[[], Any]) -> None:
        """`draw` gives a figure, or axes."""
        if not self.plots:
            return
        import matplotlib.pyplot as plt

        plt.switch_backend("agg")
        drawn = draw()
        figure = drawn if isinstance(drawn, plt.Figure) else drawn.figure
        with replacing(path := self.path / f"{name}.png") as temporary:
            figure.savefig(temporary, format="png", dpi=110)
        plt.close(figure)
        self.written.append(path)

    @staticmethod
    def _require(path: Path) -> None:
        try:
            path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path).close()
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"Cannot write to {path}: {cause}. Choose another --out.") from error
