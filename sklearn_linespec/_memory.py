"""How much more memory this process may take."""

import math
import os
import re
import sys
from pathlib import Path

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> float:
    """The least that the machine, its container and any `ulimit` leave; infinite if unknown."""
    if sys.platform == "win32":
        return math.inf
    import resource

    status, machine = _text("/proc/self/status"), _text("/proc/meminfo")
    free = _field(machine, "MemAvailable") + _field(machine, "SwapFree")
    room = [free or float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))]
    for kind, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            room.append(limit - _field(status, used))
    limits = (_text(path).strip() for path in _CGROUP_LIMITS)
    room += [int(limit) - _field(status, "RssAnon") for limit in limits if limit.isdigit()]
    return max(min(room), 0.0)


def _text(path: str) -> str:
    try:
        return Path(path).read_text()
    except OSError:
        return ""


def _field(text: str, name: str) -> float:
    match = re.search(rf"^{name}:\s*(\d+) kB", text, re.MULTILINE)
    return 1024.0 * int(match[1]) if match else 0.0
