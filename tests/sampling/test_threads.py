import scipy.linalg  # noqa: F401
from threadpoolctl import threadpool_info, threadpool_limits

from sv_jax.sampling.threads import one_blas_thread


def counts():
    return {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}


def test_the_last_of_overlapping_runs_gives_the_threads_back():
    first, second = one_blas_thread(), one_blas_thread()
    with threadpool_limits(2, "blas"):
        before = counts()
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert counts() <= {1}
        assert counts() == before
