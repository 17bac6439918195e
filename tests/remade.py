"""A fit's own parts with some replaced, to reach states that sampling would take long to."""

from dataclasses import replace


def remade(fit, run=None, **family):
    return replace(fit._family, **family).result(run or fit._run)
