"""The `data.*` keys: where a channel file is, and how to read it."""

from dataclasses import dataclass

from simtorch.settings.fields import check_fields, setting


@dataclass(frozen=True, kw_only=True)
class DataSettings:
    path: str | None = setting(None, "A channel file; K, N and samples then come from it")
    key: str | None = setting(None, "The array in the file; by default `channels`, or the only candidate")
    axes: str | None = setting(
        None, "Its axes in order (SKN, KNS, SFKN, UN, ...), or sionna, deepmimo, quadriga"
    )
    conjugate: bool | None = setting(None, "Conjugate what is read; false unless a simulator's name sets it")
    subcarrier: int | None = setting(
        None, "A simulator's subcarrier, from 0; the carrier's if null", 0, 2**20
    )
    rx_antenna: int | None = setting(None, "sionna, deepmimo: which of a user's antennas, from 0", 0, 2**20)
    transmitter: int | None = setting(None, "sionna, deepmimo: which one is the surface, from 0", 0, 2**20)
    fft_size: int | None = setting(
        None, "deepmimo: the total of subcarriers simulated; 512 if null", 1, 2**20
    )
    at_face: bool = setting(False, "The file is of the scalar model: give it a coupled face's correlation")

    def __post_init__(self) -> None:
        check_fields(self, "data.")
