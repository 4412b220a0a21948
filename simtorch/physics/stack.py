"""The stack of phase layers, as torch modules."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from simtorch.physics.atoms import TURN, Atoms
from simtorch.physics.gaps import Gap, feed_weights, times
from simtorch.physics.geometry import Geometry
from simtorch.physics.reflections import bounce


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

    It is in double precision until it is cast, as by `.float()`. If the geometry has F > 1 sub-bands,
    channels, precoders and results have an axis F before their last two, and the phases serve all of it.

    Args:
        atoms: By default those of the scenario that the geometry came from, or else ideal ones.
        batch: How many independent sets of phases it holds; by default one, shared by all channels.
        phases: [..., M, N] to start from; by default uniform, from torch's random generator.
        fft: Apply W by FFT; by default, where that is faster.
    """

    layer_class: type[PhaseLayer] = PhaseLayer  # a subclass may name its own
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
        self.geometry = geometry = geometry or Geometry()
        self.atoms = atoms or geometry.default_atoms or Atoms()
        shape = (geometry.M, geometry.N)
        if phases is None:
            phases = TURN * torch.rand(shape if batch is None else (batch, *shape), dtype=torch.float64)
        own = self._checked(torch.as_tensor(phases, dtype=torch.float64).detach()).unbind(-2)
        self.layers = nn.ModuleList(self.layer_class(layer.clone(), self.atoms) for layer in own)
        self.gap = Gap(geometry, fft) if geometry.M > 1 else nn.Identity()
        # A digital array's W1 is the identity, and only its dtype is kept.
        feed = feed_weights(geometry) if geometry.M else torch.zeros(0, 2, dtype=torch.float64)
        self.register_buffer("feed", feed, persistent=False)

    @property
    def phases(self) -> Tensor:
        """[..., M, N], the layers' parameters. Layer 0 faces the antennas."""
        own: list = [layer.phases for layer in self.layers]
        return torch.stack(own, dim=-2) if own else self.feed.new_zeros(0, self.geometry.N)

    def forward(self, channels: Tensor, phases: Tensor | None = None) -> Tensor:
        """The effective channel H G W1, from the antennas to the users.

        Args:
            channels: [..., K, N], row k is h_k^H.
            phases: [..., M, N], to use in place of the stack's own.

        Returns:
            [..., K, L].
        """
        feed, order = torch.view_as_complex(self.feed), range(self.geometry.M)[::-1]
        field = self._through(order, channels.to(feed.dtype), self._layer_phases(phases, channels))
        return times(field, feed) if order else field

    def radiate(self, precoder: Tensor, phases: Tensor | None = None) -> Tensor:
        """G W1 P: each stream's field [..., N, K] as it leaves the last layer, for precoder [..., L, K]."""
        order = range(self.geometry.M)
        return self._through(order, self._fed(precoder), self._layer_phases(phases, precoder)).mT

    def paths(self, layer: int, channels: Tensor, precoder: Tensor, phases: Tensor) -> Tensor:
        """[..., K, K, N]: what stream j brings user k through each atom of a layer, if that atom passed 1."""
        each, leaving, arriving = self._layer_phases(phases, channels), channels, self._fed(precoder)
        if later := range(self.geometry.M - 1, layer, -1):
            leaving = self.gap(self._through(later, leaving, each))
        if layer:
            arriving = self.gap(self._through(range(layer), arriving, each))
        return leaving.unsqueeze(-2) * arriving.unsqueeze(-3)

    def _through(self, order: range, field: Tensor, phases: Sequence[Tensor]) -> Tensor:
        """Passes some layers and the gaps between them. The stack is reciprocal, so either way is alike."""
        if self.atoms.reflection_db is not None and order:
            ones = field.new_ones(1, field.shape[-1])
            passed = [self.layers[m](ones, phases[m]) for m in order]
            return bounce(field, passed, self.gap, 10 ** (self.atoms.reflection_db / 20))
        for m in order:
            field = self.layers[m](field if m == order[0] else self.gap(field), phases[m])
        return field

    def _fed(self, precoder: Tensor) -> Tensor:
        feed = torch.view_as_complex(self.feed)
        rows = precoder.to(feed.dtype).mT
        return times(rows, feed.mT) if self.geometry.M else rows

    def _layer_phases(self, phases: Tensor | None, beside: Tensor) -> Sequence[Tensor]:
        phases = self._checked(self.phases if phases is None else phases).to(self.feed.dtype)
        if (F := len(self.geometry.frequencies)) > 1:
            if beside.ndim < 3 or beside.shape[-3] != F:
                raise ValueError(
                    f"the shape {tuple(beside.shape)} lacks the {F} sub-bands before its last two."
                )
            if phases.ndim < beside.ndim or phases.shape[-3] != 1:
                phases = phases.unsqueeze(-3)
        return phases.unbind(-2)

    def _checked(self, phases: Tensor) -> Tensor:
        wanted = (self.geometry.M, self.geometry.N)
        if tuple(phases.shape[-2:]) != wanted:
            raise ValueError(
                f"phases have the shape {tuple(phases.shape)}; it must end in (M, N) = {wanted}."
            )
        return phases
