"""Batches whose members are tables: factor models and VARs."""

import numpy as np
import pytest

import sv_jax as sv

pytestmark = pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
QUICK = {"draws": 60, "warmup": 60, "chains": 2}


@pytest.fixture(params=["factor", pytest.param("var", marks=pytest.mark.slow)])
def case(request, panel, macro):
    if request.param == "factor":
        return panel, sv.fit_factor, {"factors": 2, "mean": "constant"} | QUICK
    return macro.iloc[:, :3], sv.fit_var, {"lags": 2} | QUICK


def test_each_table_gets_its_own_fit_and_a_checkpoint(case, tmp_path, monkeypatch):
    table, alone, options = case
    tables = {"one": table, "tenfold": 10 * table, "bad": table * 0}
    with pytest.warns(sv.InputWarning, match="1 of 3"):
        batch = sv.fit_many(tables, checkpoint=tmp_path, **options)
    assert "constant" in batch.failures["bad"]
    assert "Tables: 2 fitted, 1 failed" in repr(batch)
    seed = batch["one"]._run.settings.seed
    assert batch["one"].posterior.equals(alone(table, seed=np.uint32(seed), **options).posterior)
    ratio = batch["tenfold"].volatility()["mean"].mean() / batch["one"].volatility()["mean"].mean()
    assert ratio.between(8, 12).all()
    assert batch.summary().loc["one"].equals(batch["one"].summary().rename_axis("parameter"))
    with pytest.raises(sv.InputError, match=r"Ask each fit, as batch\[name\]"):
        batch.risk()

    del tables["bad"]
    monkeypatch.delattr("sv_jax.families.running.run_jobs")
    assert sv.fit_many(tables, checkpoint=tmp_path, **options).summary().equals(batch.summary())
    with pytest.raises(sv.InputError, match="differs in: data"):
        sv.fit_many(tables | {"one": 2 * table}, checkpoint=tmp_path, **options)
