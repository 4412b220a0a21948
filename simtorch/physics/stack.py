"""The stack of phase layers, as torch modules."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from simtorch.physics.atoms import TURN, Atoms
from simtorch.physics.diffraction import Gap, feed_matrix
from simtorch.physics.geometry import Geometry


class PhaseLayer(nn.Module):
    """One layer. Its parameter is `phases` [..., N], in radians."""

    def __init__(self, phases: Tensor, atoms: Atoms) -> None:
        super().__init__()
        self.phases = nn.Parameter(phases)
        self.atoms = atoms

    def forward(self, field: Tensor, phases: Tensor | None = None) -> Tensor:
        """Passes each row of field [..., rows, N], with the layer's own phases unless others are given."""
        return field * self.atoms.transmission(self.phases if phases is None else phases).unsqueeze(-2)


class SIMStack(nn.Module):
    """G W1 = Φ_M W … W Φ_1 W1. Only a few vectors pass through it: the N × N product is never formed.

    It is in double precision until it is cast, as by `.float()`.

    Args:
        batch: How many independent sets of phases it holds; by default one, shared by all channels.
        phases: [..., M, N] to start from; by default uniform, from torch's random generator.
        fft: Apply W by FFT; by default, where that is faster.
    """

    feed: Tensor

    def __init__(
        self,
        geometry: Geometry | None = None,
        atoms: Atoms | None = None,
        *,
        batch: int | None = None,
        phases: Tensor | None = None,
        fft: bool | None = None,
    ) -> None:
        super().__init__()
        self.geometry, self.atoms = geometry or Geometry(), atoms or Atoms()
        shape = (self.geometry.M, self.geometry.N)
        if phases is None:
            phases = TURN * torch.rand(shape if batch is None else (batch, *shape), dtype=torch.float64)
        own = self._split(torch.as_tensor(phases, dtype=torch.float64).detach())
        self.layers = nn.ModuleList(PhaseLayer(layer.clone(), self.atoms) for layer in own)
        self.gap = Gap(self.geometry, fft)
        self.register_buffer("feed", torch.view_as_real(feed_matrix(self.geometry)), persistent=False)

    @property
    def phases(self) -> Tensor:
        """[..., M, N], the layers' parameters. Layer 0 faces the antennas."""
        return torch.stack(list(self.layers.parameters()), dim=-2)

    def forward(self, channels: Tensor, phases: Tensor | None = None) -> Tensor:
        """The effective channel H G W1, from the antennas to the users.

        Args:
            channels: [..., K, N], row k is h_k^H.
            phases: [..., M, N], to use in place of the stack's own.

        Returns:
            [..., K, L].
        """
        feed = torch.view_as_complex(self.feed)
        layers = self._split(self.phases if phases is None else phases)
        return self.layers[0](self._back_to(0, channels.to(feed.dtype), layers), layers[0]) @ feed

    def radiate(self, precoder: Tensor, phases: Tensor | None = None) -> Tensor:
        """G W1 P: each stream's field [..., N, K] as it leaves the last layer, for precoder [..., L, K]."""
        layers = self._split(self.phases if phases is None else phases)
        return self.layers[-1](self._on_to(len(layers) - 1, precoder, layers), layers[-1]).mT

    def paths(self, layer: int, channels: Tensor, precoder: Tensor, phases: Tensor) -> Tensor:
        """[..., K, K, N]: what stream j brings user k through each atom of a layer, if that atom passed 1."""
        layers = self._split(phases)
        leaving, arriving = self._back_to(layer, channels, layers), self._on_to(layer, precoder, layers)
        return leaving.unsqueeze(-2) * arriving.unsqueeze(-3)

    def _back_to(self, layer: int, field: Tensor, phases: Sequence[Tensor]) -> Tensor:
        for m in range(len(phases) - 1, layer, -1):
            field = self.gap(self.layers[m](field, phases[m]))
        return field

    def _on_to(self, layer: int, precoder: Tensor, phases: Sequence[Tensor]) -> Tensor:
        feed = torch.view_as_complex(self.feed)
        field = precoder.to(feed.dtype).mT @ feed.mT
        for m in range(layer):
            field = self.gap(self.layers[m](field, phases[m]))
        return field

    def _split(self, phases: Tensor) -> Sequence[Tensor]:
        wanted = (self.geometry.M, self.geometry.N)
        if tuple(phases.shape[-2:]) != wanted:
            raise ValueError(
                f"phases have the shape {tuple(phases.shape)}; it must end in (M, N) = {wanted}."
            )
        return phases.unbind(-2)
