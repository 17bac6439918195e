"""Real data, against posteriors from long runs of an independent exact sampler."""

import json
from pathlib import Path

import pytest

import sv_jax as sv
from benchmarks.cases import univariate_cases

REFERENCE = json.loads((Path(__file__).parents[2] / "reference.json").read_text())


def numbered(summary):
    """With the coefficients named by position, as the reference has them."""
    betas = [name for name in summary.index if name.startswith("beta")]
    return summary.rename({name: f"beta[{i}]" for i, name in enumerate(betas)})


def assert_matches(summary, case):
    """Medians lie within 6% of the reference's 90% width, and the widths agree within 18%."""
    summary = numbered(summary)
    for name, expected in REFERENCE[case].items():
        row, width = summary.loc[name], expected["q95"] - expected["q05"]
        assert abs(row["50%"] - expected["median"]) < 0.06 * width, name
        assert row["95%"] - row["5%"] == pytest.approx(width, rel=0.18), name


def assert_converged_to(fit, case):
    summary = fit.summary()
    assert summary["r_hat"].max() < 1.01
    assert summary[["ess_bulk", "ess_tail"]].min(axis=None) > 400
    assert_matches(summary, case)


IN_THE_DOCS = ["usd_sv", "chf_svt", "chf_svl"]  # the test of those examples checks their fits


@pytest.mark.slow
@pytest.mark.parametrize("case", [case for case in REFERENCE if case not in IN_THE_DOCS])
def test_defaults_converge_to_the_reference(case):
    assert_converged_to(sv.fit(**univariate_cases()[case]), case)


@pytest.mark.slow
@pytest.mark.lengthy
@pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
@pytest.mark.parametrize(("sampler", "draws"), [("asis", 40_000), ("nuts", 6000)])
@pytest.mark.parametrize("case", REFERENCE)
def test_the_other_samplers_match_it_too(case, sampler, draws):
    assert_matches(
        sv.fit(**univariate_cases()[case], sampler=sampler, draws=draws, chains=2).summary(), case
    )


@pytest.mark.slow
@pytest.mark.lengthy
@pytest.mark.parametrize("precision", ["float64", "float32"])
@pytest.mark.parametrize("case", REFERENCE)
def test_the_accelerator_engine_matches_it(case, precision):
    fit = sv.fit(**univariate_cases()[case], engine="accelerator", precision=precision)
    assert_matches(fit.summary(), case)
