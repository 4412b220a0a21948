"""A row of a comparison."""

from dataclasses import dataclass
from typing import Any

from simtorch.runs.job import Job
from simtorch.runs.result import Result
from simtorch.studies.reporting.style import method_look, method_name
from simtorch.studies.reporting.tables import share


@dataclass(frozen=True)
class Entry:
    """The run, which comes first, or a baseline.

    Args:
        name: The run's method, or the baseline's name.
    """

    name: str
    job: Job
    result: Result
    is_run: bool = False

    @property
    def title(self) -> str:
        """In the paper's problem, a method has the paper's name."""
        name = method_name(self.name, papers=self.job.settings.problem == "downlink")
        return f"{name} (run)" if self.is_run else name

    @property
    def look(self) -> dict[str, Any]:
        """Of its curves."""
        outage = self.result.summary()["outage"]
        label = f"{self.title}, outage {share(outage)}" if outage else self.title
        return method_look(self.name) | {"label": label}
