"""The stack of phase layers, as torch modules."""

import copy
from collections.abc import Sequence
from typing import Any, Self, TypeVar

import torch
from torch import Tensor, nn

from simtorch.physics.atoms import TURN, Atoms, wrap
from simtorch.physics.casting import MixedModule
from simtorch.physics.front_ends import FrontEnd
from simtorch.physics.gaps import Gap
from simtorch.physics.geometry import Geometry
from simtorch.physics.products import times
from simtorch.physics.reflections import bounce, check_diagonal

AnyModule = TypeVar("AnyModule", bound=nn.Module)


class PhaseLayer(MixedModule):
    """One layer of meta-atoms. Its parameter is `phases` [..., N], in radians."""

    def __init__(self, phases: Tensor, atoms: Atoms) -> None:
        super().__init__()
        self.phases = nn.Parameter(phases)
        self.atoms = atoms

    def forward(self, field: Tensor, phases: Tensor | None = None) -> Tensor:
        """Passes each row of field [..., rows, N], with the layer's own phases unless others are given."""
        return field * self.atoms.transmission(self.phases if phases is None else phases).unsqueeze(-2)


class PhaseStack(MixedModule):
    """What every model of a stack has: M layers that hold its phases.

    `forward(channels, phases=None)` is the effective channel, by default for the layers' own phases.
    """

    layer_class: type[PhaseLayer] = PhaseLayer  # a subclass may name its own
    wraps = False  # whether phases are taken into [0, 2π) first, which a periodic model does not need
    layers: Any
    like: Tensor  # [..., 0, N]: the phases of no layer, which keep the batch, the precision and the device

    def __init__(self, geometry: Geometry, atoms: Atoms, phases: Tensor) -> None:
        super().__init__()
        self.geometry, self.atoms = geometry, atoms
        own = self._checked(phases).detach()
        self.layers = nn.ModuleList(self.layer_class(layer.clone(), atoms) for layer in own.unbind(-2))
        self.register_buffer("like", own[..., :0, :].clone(), persistent=False)

    @property
    def phases(self) -> Tensor:
        """[..., M, N], the layers' parameters. Layer 0 faces the antennas."""
        return torch.stack([layer.phases for layer in self.layers], dim=-2) if self.layers else self.like

    def phases_at(self, index: Any) -> Tensor:
        """`phases[index]`, for an index into the batch."""
        own = [layer.phases[index] for layer in self.layers]
        return torch.stack(own, dim=-2) if own else self.like[index]

    @torch.no_grad()
    def set_phases(self, phases: Tensor, index: Any = ...) -> None:
        for layer, values in zip(self.layers, phases.unbind(-2), strict=True):
            layer.phases[index] = values.to(layer.phases)

    def holding(self, phases: Tensor) -> Self:
        """The same stack with other phases [..., M, N] as its parameters. It shares this one's matrices."""
        twin, phases = _twin(self), self._checked(phases).detach().to(self.like)
        twin.layers, twin.like = nn.ModuleList(map(_twin, self.layers)), phases[..., :0, :].clone()
        for layer, values in zip(twin.layers, phases.unbind(-2), strict=True):
            layer.phases = nn.Parameter(values.clone(memory_format=torch.contiguous_format))
        return twin

    def _layer_phases(self, phases: Tensor | None, beside: Tensor) -> Sequence[Tensor]:
        """Each layer's [..., N], with an axis for the sub-bands of `beside` where there are several."""
        if phases is None:
            each = [layer.phases for layer in self.layers]
        else:
            each = list(self._checked(phases).to(self.like.dtype).unbind(-2))
        each = list(map(wrap, each)) if self.wraps else each
        if (F := len(self.geometry.frequencies)) > 1:
            if beside.ndim < 3 or beside.shape[-3] != F:
                raise ValueError(
                    f"the shape {tuple(beside.shape)} lacks the {F} sub-bands before its last two."
                )
            if each and (each[0].ndim + 1 < beside.ndim or each[0].shape[-2] != 1):
                each = [layer.unsqueeze(-2) for layer in each]
        return each

    def _checked(self, phases: Tensor) -> Tensor:
        wanted = (self.geometry.M, self.geometry.N)
        if tuple(phases.shape[-2:]) != wanted:
            raise ValueError(
                f"phases have the shape {tuple(phases.shape)}; it must end in (M, N) = {wanted}."
            )
        return phases


class SIMStack(PhaseStack):
    """G W1 = Φ_M W … W Φ_1 W1. Only a few vectors pass through it: the N × N product is never formed.

    It is in double precision until it is cast, as by `.float()`. If the geometry has F > 1 sub-bands,
    channels, precoders and results have an axis F before their last two, and the phases serve all of it.

    Args:
        atoms: By default those of the scenario that the geometry came from, or else ideal ones.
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
        geometry = geometry or Geometry()
        shape = (geometry.M, geometry.N)
        if phases is None:
            phases = TURN * torch.rand(shape if batch is None else (batch, *shape), dtype=torch.float64)
        atoms = atoms or geometry.default_atoms or Atoms()
        super().__init__(geometry, atoms, torch.as_tensor(phases, dtype=torch.float64))
        self.gap = Gap(geometry, fft) if geometry.M > 1 else nn.Identity()
        self.register_buffer("feed", torch.view_as_real(FrontEnd.of(geometry).feed()), persistent=False)
        self._known_diagonal = False

    def forward(self, channels: Tensor, phases: Tensor | None = None) -> Tensor:
        """The effective channel H G W1, from the antennas to the users.

        Args:
            channels: [..., K, N], row k is h_k^H.
            phases: [..., M, N], to use in place of the stack's own.

        Returns:
            [..., K, L].
        """
        feed, order = torch.view_as_complex(self.feed), range(self.geometry.M)[::-1]
        return times(
            self._through(order, channels.to(feed.dtype), self._layer_phases(phases, channels)), feed
        )

    def radiate(self, precoder: Tensor, phases: Tensor | None = None) -> Tensor:
        """G W1 P: each stream's field [..., N, K] as it leaves the last layer, for precoder [..., L, K]."""
        order = range(self.geometry.M)
        return self._through(order, self._fed(precoder), self._layer_phases(phases, precoder)).mT

    def paths(self, layer: int, channels: Tensor, precoder: Tensor, phases: Tensor) -> Tensor:
        """[..., K, K, N]: what stream j brings user k through each meta-atom of a layer, if that passed 1."""
        each, leaving, arriving = self._layer_phases(phases, channels), channels, self._fed(precoder)
        if later := range(self.geometry.M - 1, layer, -1):
            leaving = self.gap(self._through(later, leaving, each))
        if layer:
            arriving = self.gap(self._through(range(layer), arriving, each))
        return leaving.unsqueeze(-2) * arriving.unsqueeze(-3)

    def _through(self, order: range, field: Tensor, phases: Sequence[Tensor]) -> Tensor:
        """Passes some layers and the gaps between them. The stack is reciprocal, so either way is alike."""
        if self.atoms.reflection_db is not None and order:
            if not self._known_diagonal:
                for m in order:
                    check_diagonal(self.layers[m], field, phases[m])
                self._known_diagonal = True
            ones = field.new_ones(1, field.shape[-1])
            passed = [self.layers[m](ones, phases[m]) for m in order]
            return bounce(field, passed, self.gap, 10 ** (self.atoms.reflection_db / 20))
        for m in order:
            field = self.layers[m](field if m == order[0] else self.gap(field), phases[m])
        return field

    def _fed(self, precoder: Tensor) -> Tensor:
        feed = torch.view_as_complex(self.feed)
        return times(precoder.to(feed.dtype).mT, feed.mT if feed.ndim else feed)


def _twin(module: AnyModule) -> AnyModule:
    """A shallow copy whose parameters, buffers and submodules can be replaced without touching the first."""
    twin = copy.copy(module)
    vars(twin).update({name: held.copy() for name, held in vars(module).items() if isinstance(held, dict)})
    return twin
