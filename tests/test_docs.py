"""Every Python example in the README and the docs runs. A page's examples share their names."""

import re
from pathlib import Path

import numpy as np
import pytest

from docs import make_api
from tests.families.series.test_reference import assert_converged_to

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


# One-step predicted correlations of AUD, CAD, CHF, CZK, DKK and GBP, row by row above the
# diagonal, from Hosszejni and Kastner (2021).
PUBLISHED = [0.62, 0, 0.03, 0.10, 0.47, 0.09, 0.02, 0.11, 0.52, -0.03, 0.03, 0.10, 0, 0.01, 0.09]


def the_papers_example(names):
    forecast = names["forecast"]
    correlation = forecast.correlation().sel(step=1).mean(("chain", "draw")).values
    np.testing.assert_allclose(correlation[np.triu_indices(6, 1)], PUBLISHED, atol=0.04)
    np.testing.assert_allclose(forecast.log_density(np.zeros((2, 6))), [5.094, 5.059], atol=0.1)


def the_zoo_finds_what_was_simulated(names):
    pairs = [
        (names["var"]["coefficients"][:, 0], names["B"]),
        (names["ucsv"]["trend"][:, -1], names["inflation"]["trend"].iloc[-1]),
        (names["panel"]["y_mu"], names["returns"].attrs["mu"]),
        (names["regression"]["gamma"], 0.6),
    ]
    for draws, truth in pairs:
        assert np.all(np.abs(draws.mean(0) - np.asarray(truth)) < 4.5 * draws.std(0))


def the_guides_fits_are_reference_cases(names):
    assert_converged_to(names["fit"], "chf_svt")
    assert_converged_to(names["regression"], "chf_svl")


# Some examples are cases with a known answer, which are not worth fitting twice.
CHECKS = {
    "README.md": lambda names: assert_converged_to(names["fit"], "usd_sv"),
    "guide.md": the_guides_fits_are_reference_cases,
    "factor.md": the_papers_example,
    "zoo.md": the_zoo_finds_what_was_simulated,
}


# Their examples compile new models, or run long.
SLOW = "models.md", "portfolios.md", "tvp.md", "var.md", "wide-panels.md", "zoo.md"


def case(page):
    slow = page.name in SLOW
    return pytest.param(page, id=page.name, marks=[pytest.mark.slow] * slow)


@pytest.mark.filterwarnings("error::sv_jax.errors.ConvergenceWarning")
@pytest.mark.parametrize("page", [case(page) for page in PAGES if examples(page)])
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in examples(page):
        exec(compile(example, str(page), "exec"), names)
    assert "sv" in names
    if page.name in CHECKS:
        CHECKS[page.name](names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#:]+)[#)]", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_readme_and_the_guide_lead_to_the_same_models():
    texts = ((ROOT / name).read_text(encoding="utf-8") for name in ("README.md", "docs/guide.md"))
    readme, guide = (re.search(r"\| Your question .*?\n\n", text, re.S)[0] for text in texts)
    assert readme.replace("](docs/", "](") == guide


def test_the_api_reference_is_current():
    assert make_api.PAGE.read_text(encoding="utf-8") == make_api.page(), "run `make docs`"
