"""Refuse at once the work that would run out of memory later."""

import math
import re
import sys
from pathlib import Path

#: The size of one number in an array.
FLOAT_BYTES = 8
_GIGABYTE = 1e9
_KIBIBYTE = 1024
_NEGLIGIBLE = 1e8  # bytes; for less, asking the system would slow the inner loops
# A container's allowance, in the two versions of Linux's control groups.
_ALLOWANCES = (
    "/sys/fs/cgroup/memory.max",
    "/sys/fs/cgroup/memory/memory.limit_in_bytes",
)


def _number(path: str, label: str = "") -> float | None:
    """The number after a label in one of Linux's reports, if there is one."""
    try:
        found = re.search(rf"^{label}\s*(\d+)", Path(path).read_text(), re.MULTILINE)
    except OSError:
        return None
    return float(found[1]) if found else None


def _unused_address_space() -> float:
    if sys.platform == "win32":
        return math.inf
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    if limit == resource.RLIM_INFINITY:
        return math.inf
    return limit - _KIBIBYTE * (_number("/proc/self/status", "VmSize:") or 0)


def available_bytes() -> float:
    """What this process can still get; infinite if the system does not say."""
    free = _KIBIBYTE * (_number("/proc/meminfo", "MemAvailable:") or math.inf)
    swap = _KIBIBYTE * (_number("/proc/meminfo", "SwapFree:") or 0)
    allowed = min(_number(path) or math.inf for path in _ALLOWANCES)
    return max(min(_unused_address_space(), min(free, allowed) + swap), 0)


def check_memory(numbers: float, work: str, remedy: str) -> None:
    """Raise MemoryError unless `work` can hold that many numbers at once."""
    needed = FLOAT_BYTES * numbers
    if needed > _NEGLIGIBLE and needed > (available := available_bytes()):
        raise MemoryError(
            f"{work} needs about {needed / _GIGABYTE:,.1f} GB of memory, and "
            f"{available / _GIGABYTE:,.1f} GB are available. {remedy}"
        )
