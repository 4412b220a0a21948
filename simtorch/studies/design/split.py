"""Which realisations choose the design, and which others it is reported on."""

from dataclasses import dataclass
from typing import Any

from simtorch.settings.errors import InputError
from simtorch.settings.schema import DEFAULT_SAMPLES, Settings
from simtorch.studies.points import Site
from simtorch.studies.reporting.sentences import counted

_MOST_CHOOSING = 64  # enough to tell stacks that are 0.5% apart
_SCREENING_SHARE = 4  # one choosing realisation in this many screens the candidates
_FEWEST_SCREENING = 4


@dataclass(frozen=True)
class Split:
    """The reported realisations come first, so that `train.py` repeats them.

    Args:
        skip: Of a file's, those that come before the choosing ones.
        seed: Of the choosing ones.
        N, source: What a file gave.
    """

    reported: int
    choosing: int
    skip: int
    seed: int
    N: int | None = None
    source: str | None = None

    @classmethod
    def of(cls, base: Settings, site: Site, N: int | None) -> "Split":
        wanted = base.samples or DEFAULT_SAMPLES
        choosing = min(wanted, _MOST_CHOOSING)
        if base.data.path is None:
            return cls(wanted, choosing, 0, (base.seed + 1) % 2**63)
        sizes: dict[str, Any] = {key: getattr(base, key) for key in ("K", "Nx", "Ny", "subcarriers")}
        file = site.read(base.data, N=N, **sizes)
        count = len(file.channels)
        if (base.samples or 0) > count:
            raise InputError(f"samples={wanted}, but there are only {count} realisations. Give fewer.")
        choosing = min(choosing, max(1, count // 3, count - wanted))
        reported = max(1, min(wanted, count - choosing))
        return cls(
            reported, choosing, reported * (count > 1), base.seed, file.channels.shape[-1], file.description
        )

    @property
    def screening(self) -> int:
        return min(self.choosing, max(_FEWEST_SCREENING, self.choosing // _SCREENING_SHARE))

    @property
    def held_out(self) -> bool:
        """Only a file of one realisation has none to spare."""
        return self.source is None or self.skip > 0

    def __str__(self) -> str:
        count = counted(self.reported, "realisation")
        if self.source is None:
            return f"The figures are of {count}. The designs were chosen on {self.choosing} others."
        if not self.held_out:
            return "The figures are of the file's only realisation."
        return f"The figures are of the file's first {count}. Its next {self.choosing} chose the designs."
