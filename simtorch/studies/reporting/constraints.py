"""What a report says of a problem's own constraints and entries, and of its RF chains."""

from collections.abc import Iterable

import numpy as np

from simtorch.runs.result import PARAMETERS, WORST, Result


def further_means(result: Result) -> dict[str, float]:
    """Columns: each further entry's mean, as it is logged, and the share that misses each constraint."""
    columns = {}
    for name, values in result.further.items():
        if name.startswith(WORST):
            columns[f"{name}_missed"] = float(np.mean(values[:, 2] == 0))
        elif not name.startswith(PARAMETERS) and values.size:
            columns[f"{name}_mean"] = float(np.mean(abs(values) if np.iscomplexobj(values) else values))
    return columns


def chains_stay_on(results: Iterable[Result]) -> list[str]:
    if not any(result.settings.general for result in results):
        return []
    return ["All RF chains stay on, and are paid for: only the downlink's shortcuts switch some off."]
