"""How many cores and how much memory there are."""

import os
from pathlib import Path

import psutil

MEMORY_SHARE = 0.5  # results need room for a working copy


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def memory() -> int:
    """The bytes that this machine, or the container that the process runs in, has."""
    limits = [psutil.virtual_memory().total]
    for file in map(
        Path, ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
    ):
        if os.access(file, os.R_OK) and (text := file.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def room() -> float:
    """The bytes that one result may take."""
    return MEMORY_SHARE * memory()
