"""The folder of each run of `-m`, such as `M-2_N-49`."""

import hashlib
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from simtorch.settings.fields import shown, typed
from simtorch.storage.atomic import is_portable

_LONGEST_BYTES = 200  # file systems take 255, and a run is staged under a longer name
_KEPT = 40  # characters of a name that has to be changed, before its hash


def sweep_names(points: Sequence[Mapping[str, Any]]) -> list[str]:
    """Names that every system takes and tells apart. Only points with the same values share one."""
    values = [tuple(map(typed, point.values())) for point in points]
    plain = ["_".join(f"{key}-{shown(value)}" for key, value in point.items()) or "run" for point in points]
    uses = Counter(name.casefold() for name, _ in set(zip(plain, values, strict=True)))

    def is_fit(name: str) -> bool:
        is_short = len(name.encode(errors="replace")) <= _LONGEST_BYTES
        return is_short and is_portable(name) and uses[name.casefold()] == 1

    return [name if is_fit(name) else _hashed(name, own) for name, own in zip(plain, values, strict=True)]


def _hashed(name: str, values: tuple[str, ...]) -> str:
    start = re.sub(r"[^\w.-]+", "_", name)[:_KEPT].rstrip("._")
    return f"{start}_{hashlib.sha256(ascii(values).encode()).hexdigest()[:12]}"
