"""How much more memory this process may take."""

import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# By controller, which version 2 leaves blank: its folder, limit, use, and cache that can be freed.
_CGROUP_FILES = {
    "": ("", "memory.max", "memory.current", "inactive_file"),
    "memory": ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def available_bytes() -> float:
    """The least that the machine, its cgroups and any `ulimit` leave; infinite if unknown."""
    if sys.platform == "win32":
        return math.inf
    import resource

    status, machine = _text(Path("/proc/self/status")), _text(Path("/proc/meminfo"))
    free = _field(machine, "MemAvailable:") + _field(machine, "SwapFree:")
    room = [1024 * free or float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))]
    for kind, used in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            room.append(limit - 1024 * _field(status, used))
    return max(min(*room, *_room_in_cgroups(), math.inf), 0.0)


def _room_in_cgroups() -> Iterator[float]:
    """In our own and in each that holds it, which other processes may share."""
    for controllers, path in re.findall(r"^\d+:(.*?):/(.*)$", _text(_OWN_CGROUPS), re.MULTILINE):
        for controller in _CGROUP_FILES.keys() & controllers.split(","):
            mount, limit_file, use_file, cache = _CGROUP_FILES[controller]
            for folder in (_CGROUPS / mount / each for each in (Path(path), *Path(path).parents)):
                if (limit := _text(folder / limit_file).strip()).isdigit():
                    used = _field(_text(folder / use_file), "")
                    yield int(limit) - used + _field(_text(folder / "memory.stat"), cache)


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _field(text: str, name: str) -> float:
    match = re.search(rf"^{name}\s*(\d+)", text, re.MULTILINE)
    return float(match[1]) if match else 0.0
