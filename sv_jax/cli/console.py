"""Results on standard output; notes, warnings and errors on standard error."""

import os
import re
import sys
from typing import Any, TextIO

# The library's messages name keywords and functions. Here they must name flags and commands.
_WORDING = {
    r"\bdayfirst=True\b": "--dayfirst",
    r"\bdayfirst=False\b": "--monthfirst",
    r"\bdayfirst=": "--dayfirst, --monthfirst",
    r"\bdate_column=False\b": "--no-dates",
    r"\bcolumns=": "--column",
    r"\bas a regressor, in X\b": "as a regressor, with --exogenous",
    r"^X(?= \(column | determines | is missing | has no row )|(?<= of )X(?= is )": "--exogenous",
    r"\bvariance_X\b(?!=)": "--variance-x",
    r"^realized(?= is | has | looks )": "The realized variance",
    r"(10,000 times that of fractions\.)": r"\1 See --realized-scale.",
    r"\bseason='(weekday|time)'": r"--season \1",
    r"\bmethod='parkinson'": "--range-method parkinson",
    r"^frame(?= \(column )": "The price",
    r", or give a prior for gamma\.": ".",
    r"^(--\S+ .*)mark that observation as missing": r"\1narrow --start and --end",
    r"(?<= of )Y\b(?!\.\w)": "the data",
    r"^Y(?= has )": "The table",
    r"rows of NaN, as Y\.asfreq does,": "rows with a date and no values",
    r"\btransform=True\b": "--transform",
    r"\b(date_\w+|separator|decimal|encoding|header|lines|missing|sheet)=(?=[ .,]|$)": r"--\1",
    r"\b(date_\w+|decimal|draws|ess|warmup|window|keep_paths|sampler)=(?=\S)": r"--\1 ",
    r"\b(Raise|Lower) (draws|warmup|refit_every)\b": r"\1 --\2",
    r"(?<=--date)_|(?<=--keep)_|(?<=--refit)_": "-",
    r"\bsv\.resume\b": "`sv-jax resume`",
    r"\bsv\.log_returns\b(\(\w*\))?": "--prices (log_returns)",
    r"\b(mean|gaps)='(ar1|constant|missing)'": r"--\1 \2",
    r"sv\.load opens what .*": "Give a file that `sv-jax fit`, or another fitting command, wrote.",
    r"\bGive X, or a mean such as .*": "Give --exogenous, or --mean constant or ar1.",
    r"(?<= in )\.(failures|doubts)\b": "series.csv",
}


def reworded(message: str) -> str:
    for pattern, replacement in _WORDING.items():
        message = re.sub(pattern, replacement, message)
    return " ".join(message.splitlines())


def _write(text: str, stream: TextIO) -> None:
    """Text from a file must not steer the terminal, or fail in its encoding."""
    text = re.sub(r"[\0-\x09\x0b-\x1f\x7f-\x9f]", lambda found: ascii(found[0])[1:-1], text)
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except BrokenPipeError:  # as after `| head`; the files are still wanted
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class Console:
    def __init__(self) -> None:
        self.quiet = False
        self.warnings: list[str] = []

    def result(self, text: str) -> None:
        _write(text, sys.stdout)

    def note(self, text: str) -> None:
        if not self.quiet:
            _write(text, sys.stderr)

    def error(self, message: str) -> None:
        _write(f"sv-jax: {reworded(message)}", sys.stderr)

    def show_warning(self, message: Any, *_: Any, **__: Any) -> None:
        """In place of `warnings.showwarning`: one line, once, and without the source code."""
        text = reworded(str(message))
        if re.match(r"Glyph \d+ .*missing from", text):
            text = "The figures' font lacks some characters of the names."
        if text not in self.warnings:
            self.warnings.append(text)
            _write(f"sv-jax: warning: {text}", sys.stderr)
