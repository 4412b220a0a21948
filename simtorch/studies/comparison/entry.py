"""A row of a comparison."""

from dataclasses import dataclass

from simtorch.runs.result import Result
from simtorch.studies.reporting.style import method_name


@dataclass(frozen=True)
class Entry:
    """The run, which comes first, or a baseline.

    Args:
        name: Its method, or the array that it is in place of the run's front end.
    """

    name: str
    label: str
    result: Result

    @property
    def title(self) -> str:
        """Its label, with the paper's name for its method."""
        return self.label.replace(self.name, method_name(self.name), 1)
