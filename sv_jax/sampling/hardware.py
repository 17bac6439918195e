"""What the machines that run a call's tasks have, and which engine suits the work on them."""

from typing import Any, NamedTuple

import jax

from sv_jax.data import machine

WIDE = 2**18  # values that move at once. With fewer, launching an operation outlasts running it
# Dates times chains in a task: a few seconds of one core, or enough to fill a device.
CPU_TASK, DEVICE_TASK = 2**14, 2**21
WORKING_BYTES = 1024  # of a device, for each of those
IN_FLIGHT = 2  # tasks on the devices, so that the host works on one while they run the other


class Hardware(NamedTuple):
    """Of several workers: their threads in all, and the least of everything else.

    Attributes:
        accelerated: Whether JAX's default devices are other than the CPU.
        devices: Their number, on one machine.
        device_memory: The bytes of each that one task may count on.
        memory: The same of the host's.
        threads: The tasks that run at once.
    """

    accelerated: bool
    devices: int
    device_memory: float
    memory: float
    threads: int

    def engine(self, width: float) -> str:
        return "accelerator" if self.accelerated and width >= WIDE else "cpu"

    def fits_in_a_task(self, engine: str, values: int, result_bytes: float, fits: int) -> int:
        """Out of so many, each with so many values in its chains' paths."""
        if engine == "cpu":
            count = min(CPU_TASK // values, fits // (4 * self.threads))
        else:
            room = min(DEVICE_TASK, self.device_memory // WORKING_BYTES)
            count = int(room if self.accelerated else CPU_TASK) * self.devices // values
        # A result is held as it is made, as a fit, and twice more on its way out.
        return max(1, min(count, int(self.memory / 4 // result_bytes)))


def local_threads(engine: str) -> int:
    """The tasks that this process runs at once."""
    return machine.cores() if engine == "cpu" else IN_FLIGHT


def of_this_process(threads: int | None = None, memory: float | None = None) -> Hardware:
    devices = jax.local_devices()
    memory, threads = memory or machine.room(), threads or machine.cores()
    limit = min((x.memory_stats() or {}).get("bytes_limit", memory) for x in devices)
    accelerated = devices[0].platform != "cpu"
    return Hardware(accelerated, len(devices), limit / IN_FLIGHT, memory / threads, threads)


def _of_worker(dask_worker: Any) -> Hardware:
    threads = dask_worker.state.nthreads
    found = of_this_process(threads, dask_worker.memory_manager.memory_limit)
    return found._replace(device_memory=found.device_memory * IN_FLIGHT / threads)


def hardware_of(executor: Any) -> Hardware:
    """A Dask client's workers are asked. Where none answers, they are taken to be like this."""
    asked = hasattr(executor, "get_executor")
    answers = executor.run(_of_worker, on_error="ignore").values() if asked else ()
    *least, threads = zip(*(answers or [of_this_process()]), strict=True)
    return Hardware._make([*map(min, least), sum(threads)])
