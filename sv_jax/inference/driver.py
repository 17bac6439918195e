"""The one driver of all samplers: chains, warm-up, thinning, kept paths and progress.

One compiled program advances a chain by any number of sweeps, in warm-up or after it. Data and
priors are its arguments, so it serves every problem of the same shape. Sweep i of a chain always
uses the key fold_in(chain key, i), so draws do not depend on how the run is cut into calls.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from itertools import pairwise
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array
from tqdm.auto import tqdm

from sv_jax.data.arguments import generator
from sv_jax.data.machine import cores
from sv_jax.numerics.compiler import compiler_options
from sv_jax.results.run import Arrays, Run, Settings
from sv_jax.shapes import Count, Key, NumPyArray

MOST_DRAWS = 256  # that one call can return
ROUND_WORK = 4_000_000  # observations times sweeps between progress reports: about half a second

Record = dict[str, Array]


class Sampler(Protocol):
    """What the driver runs. It is hashable, and equal samplers share compiled programs."""

    def __hash__(self) -> int: ...

    def init(self, start: Any, problem: Any) -> Any:
        """A chain's first state."""

    def step(self, key: Key, state: Any, problem: Any, sweep: Count, warmup: Count) -> Any:
        """One sweep, which may tune itself while `sweep < warmup`."""

    def record(self, state: Any, problem: Any) -> tuple[Record, Record, Record]:
        """What is kept of every draw, what is kept of a few, and what is summed over all."""


def as_arrays(tree: Any) -> Any:
    """NumPy leaves of fixed types, so that an int in place of a float compiles nothing new."""
    return jax.tree.map(lambda leaf: np.asarray(leaf, np.float64), tree)


@lru_cache(maxsize=64)
def _programs(sampler: Sampler, structure: Any) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """Compiled `init` and `advance`, which take a problem as its leaves for quick dispatch."""

    def init(start: Any, leaves: list[Array]) -> Any:
        return jax.tree.map(
            lambda x: x.astype(x.dtype), sampler.init(start, jax.tree.unflatten(structure, leaves))
        )

    def advance(
        state: Any, leaves: list[Array], key_data: Array, plan: Array
    ) -> tuple[Any, Record, Record, Record]:
        problem, key = (
            jax.tree.unflatten(structure, leaves),
            jax.random.wrap_key_data(key_data, impl="threefry2x32"),
        )
        first, stop, warmup, thin = plan

        def keep(
            state: Any, count: Count, draws: Record, _: Record, sums: Record
        ) -> tuple[Count, Record, Record, Record]:
            draw, path, summed = sampler.record(state, problem)
            draws = jax.tree.map(lambda rows, row: rows.at[count].set(row), draws, draw)
            return count + 1, draws, path, jax.tree.map(jnp.add, sums, summed)

        def sweep(number: Count, carry: tuple[Any, Any]) -> tuple[Any, Any]:
            state = sampler.step(jax.random.fold_in(key, number), carry[0], problem, number, warmup)
            kept = (number >= warmup) & ((number + 1 - warmup) % thin == 0)
            return state, lax.cond(kept, lambda: keep(state, *carry[1]), lambda: carry[1])

        draw, path, summed = jax.tree.map(
            jnp.zeros_like, jax.eval_shape(sampler.record, state, problem)
        )
        draws = jax.tree.map(lambda row: jnp.zeros((MOST_DRAWS, *row.shape), row.dtype), draw)
        state, (_, draws, path, summed) = lax.fori_loop(
            first, stop, sweep, (state, (jnp.int32(0), draws, path, summed))
        )
        return state, draws, path, summed

    return jax.jit(init), jax.jit(advance, compiler_options=compiler_options())


def _rounds(
    settings: Settings, path_draws: NumPyArray, first: int, work: int
) -> Iterator[list[tuple[int, int]]]:
    """Cut the sweeps into rounds, and each round into calls that end at the kept paths."""
    length = min(max(1, ROUND_WORK // work), MOST_DRAWS * settings.thin * 8)
    cuts = np.union1d(
        settings.warmup + (path_draws + 1) * settings.thin,
        np.arange(settings.warmup, settings.sweeps, MOST_DRAWS * settings.thin),
    )
    for start in range(first, settings.sweeps, length):
        stop = min(start + length, settings.sweeps)
        inside = cuts[np.searchsorted(cuts, start, "right") : np.searchsorted(cuts, stop)]
        yield list(pairwise([start, *inside.tolist(), stop]))


def progress_bar(progress: bool, total: int, unit: str) -> tqdm:
    """A bar where someone is watching: in a terminal or a notebook, and not in a log file."""
    hidden = not progress or not (
        "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    )
    return tqdm(total=total, unit=f" {unit}", disable=hidden, leave=False)


def run_chains(
    sampler: Sampler,
    problem: Any,
    starts: Sequence[Any],
    settings: Settings,
    *,
    work: int,
    progress: bool,
) -> Run:
    """Run a chain from each start, on as many cores as there are.

    Args:
        sampler: The kernel, and what to keep of it.
        problem: The data and the priors, as a pytree of arrays.
        starts: A start for each chain.
        settings: How long to run.
        work: The rough cost of a sweep, in observations of a univariate one.
        progress: Whether to show a bar.
    """
    leaves, structure = jax.tree.flatten(problem)
    init, advance = _programs(sampler, structure)
    path_draws = settings.path_draws()
    slots = {int(draw): slot for slot, draw in enumerate(path_draws)}

    def plan(first: int, stop: int) -> NumPyArray:
        return np.array([first, stop, settings.warmup, settings.thin], np.int32)

    def draws_before(sweep: int) -> int:
        return max(sweep - settings.warmup, 0) // settings.thin

    def run_round(chain: int, calls: list[tuple[int, int]]) -> None:
        with jax.enable_x64(True):
            for first, stop in calls:
                states[chain], *output = advance(
                    states[chain], leaves, keys[chain], plan(first, stop)
                )
                done, now = draws_before(first), draws_before(stop)
                if now > done:
                    new_draws, new_path, new_sums = jax.tree.map(np.asarray, output)
                    for name, rows in new_draws.items():
                        draws[name][chain, done:now] = rows[: now - done]
                    for name, total in new_sums.items():
                        sums[name][chain] += total
                    for name, path in new_path.items() if now - 1 in slots else ():
                        paths[name][chain, slots[now - 1]] = path
            jax.block_until_ready(states[chain])

    def storage(like: Record, *leading: int, skip: int = 0) -> Arrays:
        return {
            name: np.zeros((settings.chains, *leading, *x.shape[skip:])) for name, x in like.items()
        }

    with jax.enable_x64(True), progress_bar(progress, settings.sweeps, "sweeps") as bar:
        leaves = jax.device_put(leaves)
        keys = [
            generator(settings.seed, 0, chain).integers(2**32, size=2, dtype=np.uint32)
            for chain in range(settings.chains)
        ]
        states = [init(start, leaves) for start in starts]
        _, *like = advance(
            states[0], leaves, keys[0], plan(0, 0)
        )  # compiles once, ahead of the threads
        draws, paths, sums = (
            storage(like[0], settings.draws, skip=1),
            storage(like[1], len(path_draws)),
            storage(like[2]),
        )
        with ThreadPoolExecutor(min(cores(), settings.chains)) as pool:
            for calls in _rounds(settings, path_draws, 0, work):
                list(pool.map(run_round, range(settings.chains), [calls] * settings.chains))
                bar.update(calls[-1][1] - calls[0][0])
        return Run(settings, draws, paths, path_draws, sums, jax.device_get(states))
