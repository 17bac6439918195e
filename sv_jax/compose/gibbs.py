"""A NumPyro kernel: the whitened sweep for each block, and Hamiltonian Monte Carlo for the rest."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array
from numpyro.infer import HMC
from numpyro.infer.mcmc import MCMCKernel
from numpyro.infer.util import constrain_fn
from numpyro.util import is_prng_key

from sv_jax.compose import update
from sv_jax.compose.holding import KEYWORD, Held, Holding, held_model
from sv_jax.compose.planning import Plan, plan
from sv_jax.compose.update import Sites
from sv_jax.errors import InputError
from sv_jax.kernels.series.tuning import Tuning
from sv_jax.shapes import Count, Key

Arguments = tuple[Any, ...]
Keywords = dict[str, Any]


class GibbsState(NamedTuple):
    """Any field can be collected through `extra_fields`, as can "inner.num_steps" and the like.

    Attributes:
        i: The number of sweeps so far.
        warmup: The number of them that tune.
        z: The blocks' parameters and paths as they are, and the other sites unconstrained.
        diverging: Whether the inner kernel's last trajectory diverged.
        inner: The inner kernel's state; None if it has no site.
        imputed: By block, the draws for its rounded zeros.
        tunings: By block, what the sweep has learnt.
    """

    i: Count
    warmup: Count
    z: Sites
    diverging: Array
    inner: Any
    imputed: dict[str, Array]
    tunings: dict[str, Tuning]
    rng_key: Key


class SVGibbs(MCMCKernel):
    """Samples a program made with `sv.models.observe`: `MCMC(sv.SVGibbs(NUTS(model)), ...)`.

    The posterior and the sites are those that the inner kernel alone would give. A block that the
    sweep cannot update exactly is left to the inner kernel, with an `InputWarning`.

    Args:
        inner: NumPyro's `NUTS` or `HMC` on the program. It updates the sites outside the blocks.
    """

    sample_field = "z"
    default_fields = ("z", "diverging")

    def __init__(self, inner: HMC) -> None:
        if not isinstance(inner, HMC) or inner.model is None:
            raise InputError(
                "SVGibbs takes NumPyro's NUTS or HMC, built on a model and not on a potential: "
                f"sv.SVGibbs(NUTS(model)). Got {type(inner).__name__}."
            )
        self._given = inner
        self._plans: tuple[Plan, ...] = ()
        self._rest: tuple[str, ...] = ()
        self._inner: Any = None
        self._start: Any = None
        self._prepared_for: Any = None
        self._sample_fn: Any = None  # MCMC calls `init` again while this is None

    @property
    def model(self) -> Any:
        return self._given.model

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | dict.fromkeys(("_inner", "_start", "_prepared_for", "_sample_fn"))

    def get_diagnostics_str(self, state: GibbsState) -> str:
        return "" if state.inner is None else self._given.get_diagnostics_str(state.inner)

    def init(
        self,
        rng_key: Key,
        num_warmup: int,
        init_params: Sites | None = None,
        model_args: Arguments = (),
        model_kwargs: Keywords | None = None,
    ) -> GibbsState:
        """`init_params`, if given, holds every latent site unconstrained, as for NUTS."""
        self._prepare(num_warmup, model_args, {} if model_kwargs is None else model_kwargs)
        start = self._start if is_prng_key(rng_key) else jax.vmap(self._start)
        state = start(rng_key, init_params)
        energy = 0.0 if state.inner is None else state.inner.potential_energy
        if not isinstance(energy, jax.core.Tracer) and not jnp.isfinite(energy).all():
            raise InputError(
                "SVGibbs found no start at which the program's density is finite. Check that data "
                "and means are finite (only obs may hold NaN), and that scales are positive."
            )
        return state

    def _prepare(self, num_warmup: int, args: Arguments, kwargs: Keywords) -> None:
        """Once for all the chains of a run, which pass the very same arguments."""
        last = self._prepared_for
        if last and last[0] == num_warmup and last[1] is args and last[2] is kwargs:
            return
        self._plans, self._rest = plan(partial(self.model, *args, **kwargs))
        self._inner = self._given.wrap_model(lambda model: partial(held_model, self._plans, model))
        # Run op by op, as NumPyro would, the start takes longer to compile than the sweep.
        self._start = jax.jit(partial(self._first_state, num_warmup, args, kwargs))
        self._prepared_for, self._sample_fn = (num_warmup, args, kwargs), self._step

    def _first_state(
        self, num_warmup: int, args: Arguments, kwargs: Keywords, key: Key, given: Sites | None
    ) -> GibbsState:
        key, inner_key, block_key = jax.random.split(key, 3)
        sites, rest = ({}, None) if given is None else self._split(given, args, kwargs)
        inner = self._inner.init(inner_key, num_warmup, rest, args, kwargs) if self._rest else None
        z = ({} if inner is None else inner.z) | sites
        blocks, imputed, tunings = self._run(z, args, kwargs)[0].blocks, {}, {}
        for number, one in enumerate(self._plans):
            name = one.names["y"]
            own, tunings[name] = update.start(
                jax.random.fold_in(block_key, number), blocks[name], one, given is not None
            )
            z, imputed[name] = z | own, jnp.zeros_like(blocks[name].h)
        counts = jnp.asarray(0, jnp.int32), jnp.asarray(num_warmup, jnp.int32)
        return GibbsState(*counts, z, jnp.asarray(False), inner, imputed, tunings, key)

    def _split(self, given: Sites, args: Arguments, kwargs: Keywords) -> tuple[Sites, Sites]:
        """A user's start, as the blocks' values and the inner kernel's."""
        roles = ("innovations", "tau_scores")
        own = (one.names.get(role) for one in self._plans for role in (*one.free, *roles))
        needed = [*self._rest, *filter(None, own)]
        if absent := [name for name in needed if name not in given]:
            raise InputError(
                f"init_params lacks {', '.join(absent)}. To start only some sites outside the "
                "blocks, give NUTS an init_strategy."
            )
        values = constrain_fn(self.model, args, kwargs, given, return_deterministic=True)
        held = {name: values[name] for one in self._plans for name in one.held.values()}
        return held, {name: given[name] for name in self._rest}

    def _run(self, z: Sites, args: Arguments, kwargs: Keywords) -> tuple[Holding, Sites]:
        """Run the program at a state. Gives its blocks, and its other sites constrained."""
        holding = Holding(self.model, self._plans, Held(z, {}))
        rest = {name: z[name] for name in self._rest}
        return holding, constrain_fn(holding, args, kwargs, rest, return_deterministic=True)

    def sample(
        self, state: GibbsState, model_args: Arguments, model_kwargs: Keywords | None
    ) -> GibbsState:
        step = partial(self._step, args=model_args, kwargs=model_kwargs or {})
        return step(state) if is_prng_key(state.rng_key) else jax.vmap(step)(state)

    def _step(self, state: GibbsState, args: Arguments, kwargs: Keywords) -> GibbsState:
        key, inner_key, *block_keys = jax.random.split(state.rng_key, 2 + len(self._plans))
        # No block depends on another, so one run of the program serves them all.
        blocks = self._run(state.z, args, kwargs)[0].blocks
        held, tunings = Held({}, {}), {}
        for block_key, one in zip(block_keys, self._plans, strict=True):
            name = one.names["y"]
            last = state.imputed[name], state.tunings[name], state.i, state.warmup
            own, tunings[name], held.imputed[name] = update.step(
                block_key, blocks[name], one, *last
            )
            held.sites.update(own)
        state = state._replace(
            i=state.i + 1, z=held.sites, imputed=held.imputed, tunings=tunings, rng_key=key
        )
        if state.inner is None:
            return state
        kwargs = kwargs | {KEYWORD: held}
        inner = self._inner.refresh(state.inner._replace(rng_key=inner_key), args, kwargs)
        inner = self._inner.sample(inner, args, kwargs)
        return state._replace(z=inner.z | held.sites, diverging=inner.diverging, inner=inner)

    def postprocess_fn(
        self, model_args: Arguments, model_kwargs: Keywords | None
    ) -> Callable[[Sites], Sites]:
        def sites(z: Sites) -> Sites:
            holding, others = self._run(z, model_args, model_kwargs or {})
            return others | holding.values

        return sites
