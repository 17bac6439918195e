"""SVGibbs takes the blocks that it can update exactly, and names those that it cannot."""

from functools import partial

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro import handlers
from numpyro.contrib.control_flow import scan
from numpyro.infer import NUTS
from numpyro.infer.reparam import LocScaleReparam

import sv_jax as sv
from sv_jax.compose.planning import plan
from sv_jax.models import log_variance, observe, observe_factors
from tests.programs import sample

pytestmark = pytest.mark.interface

Y = np.array([0.5, -1.2, np.nan, 0.0, 0.3, 2.0])
plain = partial(observe, "y", obs=Y)


def then(use):
    """A block, followed by a use of its sites."""

    def program():
        with handlers.trace() as trace:
            plain()
        use({name: site["value"] for name, site in trace.items()})

    return program


def flat_above(bound):
    return dist.ImproperUniform(dist.constraints.greater_than(bound), (), ())


def in_scan():
    scan(lambda _, row: (None, observe("y", obs=row)), None, jnp.ones((2, 4)))


def scaled_data(rounded):
    observe("y", obs=Y * numpyro.sample("a", dist.LogNormal()), rounded=rounded)


OBSTACLES = {
    "path": (then(lambda x: numpyro.factor("vix", -x["y_h"].sum())), "'vix' depends on its path"),
    "parameter": (then(lambda x: numpyro.sample("a", dist.Normal(x["y_mu"]))), "'a' depends"),
    "support": (then(lambda x: numpyro.sample("a", flat_above(x["y_mu"]))), "'a' depends"),
    "scale": (handlers.scale(plain, 2.0), "is scaled"),
    "mask": (handlers.mask(plain, False), "is masked"),
    "condition": (handlers.condition(plain, {"y_phi": 0.9}), "'y_phi' is conditioned"),
    "substitute": (handlers.substitute(plain, {"y_h": jnp.ones(6)}), "'y_h' is substituted"),
    "do": (handlers.do(plain, {"y_mu": 0.0}), "intervened"),
    "hide": (handlers.block(plain, hide=["y"]), "hidden"),
    "reparam": (handlers.reparam(plain, {"y_innovations": LocScaleReparam(0.5)}), "reparam"),
    "shared": (handlers.condition(plain, {"y": np.ones((2, 6))}), "share its path"),
    "bare": (partial(log_variance, "y", 5), "bare path"),
    "scan": (in_scan, "inside scan"),
    "zeros": (partial(scaled_data, True), "rounded=False"),
    "constant": (partial(sv.models.factor, np.ones((4, 2)), 0, constant_series=True), "constant"),
}


@pytest.mark.parametrize("case", OBSTACLES)
def test_a_block_that_cannot_be_swept_is_named_and_left(case):
    program, cause = OBSTACLES[case]
    with pytest.warns(sv.InputWarning, match=f"block at 'y.*{cause}"):
        plans, rest = plan(program)
    assert not plans
    assert any("innovations" in name for name in rest)


def test_a_path_that_scales_another_block_leaves_that_one_to_the_sweep():
    with pytest.warns(sv.InputWarning, match="block at 'y'.*'z' depends"):
        plans, rest = plan(then(lambda x: observe("z", obs=Y, scale=jnp.exp(x["y_h"]))))
    assert [one.names["y"] for one in plans] == ["z"]
    assert set(rest) == {"y_mu", "y_phi", "y_sigma", "y_innovations"}


@pytest.mark.parametrize(
    ("program", "blocks", "rest"),
    [
        (then(lambda x: numpyro.deterministic("vol", jnp.exp(x["y_h"] / 2))), {"y": True}, set()),
        (then(lambda x: observe("z", jnp.nan_to_num(x["y"]), Y)), {"y": True, "z": True}, set()),
        (handlers.scope(plain, "a"), {"a/y": True}, set()),
        (handlers.condition(partial(observe, "y", n=6), {"y": Y}), {"y": True}, set()),
        (partial(observe, "y", n=6), {"y": False}, {"y"}),
        (partial(scaled_data, False), {"y": False}, {"a"}),
        (lambda: plain(obs=Y - numpyro.sample("a", dist.Normal())), {"y": False}, {"a"}),
        (
            partial(observe_factors, "y", obs=np.ones((4, 3))),
            {"y_f": False, "y": True},
            {"y_f", "y_lambda2", "y_tau2", "y_standard_loadings"},
        ),
    ],
)
def test_blocks_that_are_swept_and_whether_they_are_rounded(program, blocks, rest):
    plans, left = plan(program)
    assert {one.names["y"]: one.rounded for one in plans} == blocks
    assert set(left) == rest


def subsampled():
    with numpyro.plate("series", 4, subsample_size=2):
        plain()


def discrete():
    plain(mean=numpyro.sample("state", dist.Bernoulli(0.5)))


@pytest.mark.parametrize(("program", "cause"), [(subsampled, "'series'"), (discrete, "'state'")])
def test_what_the_inner_kernel_cannot_take_either_is_refused(program, cause):
    with pytest.raises(sv.InputError, match=cause):
        plan(program)


def test_a_program_without_blocks_is_pointed_out():
    with pytest.warns(sv.InputWarning, match="no block"):
        plan(lambda: numpyro.sample("a", dist.Normal()))


@pytest.mark.slow
def test_a_block_that_is_left_feels_the_site_that_it_feeds():
    program = then(lambda x: numpyro.sample("vix", dist.Normal(x["y_h"][0], 0.1), obs=3.0))
    with pytest.warns(sv.InputWarning):
        draws = sample(sv.SVGibbs(NUTS(program)), draws=300, warmup=300)
    assert draws["y_h"][..., 0].mean() == pytest.approx(3, abs=0.1)
