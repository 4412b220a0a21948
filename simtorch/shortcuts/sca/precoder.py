"""The paper's SCA precoder step, as a differentiable module."""

import math
import warnings
from typing import Any

import torch
from torch import Tensor, nn

from simtorch.physics.metrics import signal_and_interference
from simtorch.physics.metrics import sinr as sinr_of
from simtorch.physics.objectives import Metrics
from simtorch.physics.power import antenna_power
from simtorch.physics.scenario import Scenario
from simtorch.settings.errors import InputError
from simtorch.shortcuts.chains import has_choice, power_scale, prune
from simtorch.shortcuts.sca.slopes import slopes
from simtorch.shortcuts.sca.solver import is_edited, solve
from simtorch.shortcuts.sca.terms import Terms

_SLACK_PENALTY = 100.0  # of a shortfall as large as the minimum SINR, over the objective; the QoS stays exact
_LARGEST_TERM = 1e4  # penalties, minima and limits are capped here: larger ones cost the solver its accuracy
_FAINTEST = 1e-6  # a user below this share of the summed SINRs is expanded as if at it
_WEAKER = (0.1, 0.01)  # amplitudes at which to expand again, where an added constraint is out of reach
_FORMS = {"ee": "sum", "se": "sum", "min_rate": "least", "power": "linear", "custom": "linear"}


class SCAPrecoder(nn.Module):
    """Improves precoders for fixed phases. Each item of a batch is a problem of its own.

    The result is within the power limits, and never ranks below the precoder that came in (scaled into
    them). Where the minimum SINRs are out of reach, it lowers their summed shortfall. It aims at them with
    their margin. A row of zeros stays so. An objective of the user's own is linearised in the rates and the
    consumption, and a power model in the antennas' powers. The scenario's `sca_backend` names the solver.

    Args:
        threads: For the solver, which runs on the CPU.
    """

    def __init__(self, scenario: Scenario, *, threads: int = 1) -> None:
        super().__init__()
        if scenario.F > 1:
            raise InputError("SCAPrecoder cannot honour subcarriers above 1. Use simtorch.optimize.")
        self.scenario, self.threads = scenario.with_margin, threads

    def forward(
        self,
        effective: Tensor,
        precoder: Tensor | None = None,
        *,
        iterations: int = 1,
        tolerance: float = 1e-3,
        select: bool = True,
        phases: Tensor | None = None,
    ) -> Tensor:
        """Up to `iterations` steps; an item stops once its objective moves by less than `tolerance`.

        Args:
            effective: [..., K, L], what the stack returns.
            precoder: [..., L, K] in √W to start from; by default `initial`.
            select: If the scenario selects RF chains, do so by the smoothed indicator. The true EE gains
                only once a chain is off, which takes several steps.
            phases: [..., M, N], only for an objective or a power model that looks at them.

        Returns:
            [..., L, K], in double precision.
        """
        scenario, select = self.scenario, select and has_choice(self.scenario)
        effective = effective.to(torch.complex128)
        precoder = self.initial(effective) if precoder is None else precoder.to(torch.complex128)
        shape = torch.broadcast_shapes(effective.shape[:-2], precoder.shape[:-2])
        effective, precoder = (
            a.expand(*shape, -1, -1).reshape(-1, *a.shape[-2:]) for a in (effective, precoder)
        )
        if phases is not None:
            phases = phases.expand(*shape, -1, -1).reshape(len(precoder), *phases.shape[-2:])
        current = best = scenario.power.limit(precoder)
        last = scenario.measure(effective, best, phases).ranking_key.detach()
        key, moving = last.clone(), torch.arange(len(best), device=best.device)
        if is_edited():  # the precoder that came in may break a constraint that was added
            key.fill_(-torch.inf)
        for _ in range(iterations):
            if not len(moving):
                break
            theirs = None if phases is None else phases[moving]
            stepped = self.step(effective[moving], current, select, theirs)
            current = self.prune(stepped) if select else stepped
            reached = scenario.measure(effective[moving], current, theirs).ranking_key.detach()
            gains = reached > key[moving]
            best = best.index_copy(0, moving[gains], current[gains])
            key[moving[gains]] = reached[gains]
            # Switching an RF chain off can lose a minimum SINR that binds, so one more step follows it.
            more = ((reached - last).abs() > tolerance * self.scale(reached)) | (current != stepped).any(
                (1, 2)
            )
            moving, current, last = moving[more], current[more], reached[more]
        return best.reshape(*shape, *best.shape[-2:])

    def initial(self, effective: Tensor) -> Tensor:
        """Regularised zero forcing with equal powers at the limits; if diagonal, the middle K antennas."""
        scenario, (K, L) = self.scenario, effective.shape[-2:]
        total_w = min(scenario.power.total_limit_w, L * scenario.power.antenna_limit_w)
        eye = torch.eye(K, dtype=effective.dtype, device=effective.device)
        if scenario.diagonal:
            beams = nn.functional.pad(eye, (0, 0, (L - K) // 2, (L - K + 1) // 2)).expand_as(effective.mT)
        else:
            scaled = effective * math.sqrt(total_w / K / scenario.noise_w)
            beams = torch.linalg.solve(eye + scaled @ scaled.mH, scaled).mH.resolve_conj()
            beams = beams / torch.linalg.vector_norm(beams, dim=-2, keepdim=True).clamp(min=1e-150)
        return scenario.power.limit(beams * math.sqrt(total_w / K))

    def step(self, effective: Tensor, precoder: Tensor, select: bool, phases: Any = None) -> Tensor:
        """The solution [B, L, K] of the convex problem at `precoder`, whether or not it is better."""
        solution = self._solution(effective, precoder, select, phases)
        if is_edited():  # the tangents hold near the precoder alone, and further from a weak one
            for amplitude in _WEAKER:
                if not (failed := solution.isnan().any((1, 2), keepdim=True)).any():
                    break
                solution = self._solution(effective, amplitude * precoder, select, phases).where(
                    failed, solution
                )
            if solution.isnan().any():
                warnings.warn(
                    "The SCA step found no precoder that meets the constraints of its convex problem, and "
                    "keeps the one that it had. Loosen the constraint that was added, or give it a slack.",
                    stacklevel=1,
                )
        sound = solution.isfinite().all((1, 2), keepdim=True)
        return self.scenario.power.limit(torch.where(sound, solution, precoder))

    def _solution(self, effective: Tensor, precoder: Tensor, select: bool, phases: Any) -> Tensor:
        """NaN for an item that has none."""
        scenario, K = self.scenario, self.scenario.K
        unit_w = antenna_power(precoder).sum(-1).detach().clamp(min=1e-30)[:, None, None]
        free = (antenna_power(precoder) > 0).unsqueeze(-1)
        if scenario.diagonal:
            free = precoder != 0
            channel = effective @ free.to(effective.dtype)
        else:
            channel = effective * free.mT
        terms = self._terms(channel, effective, precoder, unit_w[:, 0], select, phases)
        terms, form = Terms(*(term.double().cpu() for term in terms)), _FORMS[scenario.objective]
        solution = solve(terms, scenario.diagonal, form, scenario.sca_backend, self.threads)
        return solution.to(precoder.device).reshape(len(precoder), -1, K) * unit_w.sqrt() * free

    def prune(self, precoder: Tensor) -> Tensor:
        """Sets the rows below the RF threshold to zero, but for the K strongest."""
        return prune(self.scenario, precoder)

    def scale(self, key: Tensor) -> Tensor:
        """What a change of the key is relative to: the objective, or the part of the QoS that is met."""
        own = self.scenario.objective == "custom"  # its ranking key is logarithmic
        return torch.where(key > 0, 1 if own else key, sum(self.scenario.sinr_min) + key)

    def _terms(
        self,
        channel: Tensor,
        effective: Tensor,
        precoder: Tensor,
        unit_w: Tensor,
        select: bool,
        phases: Tensor | None,
    ) -> Terms:
        scenario, power = self.scenario, self.scenario.power
        gains = effective @ precoder / math.sqrt(scenario.noise_w)
        signal, interference = signal_and_interference(gains)
        noise, true_sinr = interference + 1, sinr_of(gains, 1.0)
        summed = true_sinr.sum(-1, keepdim=True).clamp(min=1e-100)
        sinr = torch.maximum(true_sinr, _FAINTEST * summed.clamp(max=1))
        own = torch.where(signal > 0, gains.diagonal(dim1=-2, dim2=-1), 1)
        channel = channel * (unit_w / scenario.noise_w).sqrt().unsqueeze(-1)
        aligned = channel * (own.sgn().conj() / (sinr * noise).sqrt()).unsqueeze(-1)
        leak = channel / noise.sqrt().unsqueeze(-1)
        metrics = scenario.metrics(
            true_sinr,
            antenna_w := power.antennas(precoder),
            (antenna_w > 0).sum(-1).clamp(min=scenario.K),
            phases,
            effective,
            precoder,
        )
        nats = torch.log1p(sinr)
        rate_weight, per_watt = slopes(metrics, nats)
        slack_penalty = torch.zeros_like(sinr)
        if scenario.has_qos:
            slack_penalty = _SLACK_PENALTY * sinr / summed.clamp(max=max(scenario.sinr_min))
        return Terms(
            signal_real=aligned.real,
            signal_imag=aligned.imag,
            leak_real=leak.real,
            leak_imag=leak.imag,
            noise=1 / noise,
            signal_share=sinr / (1 + sinr),
            rate_weight=rate_weight,
            present_rate=rate_weight * nats,
            sinr_min=(sinr.new_tensor(scenario.sinr_min) / sinr).clamp(max=_LARGEST_TERM),
            slack_penalty=slack_penalty.clamp(max=_LARGEST_TERM),
            power_weight=self._watts(metrics, select) * per_watt * unit_w,
            antenna_limit=(power.antenna_limit_w / unit_w).clamp(max=_LARGEST_TERM),
            total_limit=(power.total_limit_w / unit_w).clamp(max=_LARGEST_TERM),
            unit_w=unit_w,
        )

    def _watts(self, metrics: Metrics, select: bool) -> Tensor:
        """[B, L], or [B, K] if diagonal: what a watt on each antenna adds to the consumption."""
        scenario, power_w, epsilon = self.scenario, metrics.antenna_w, self.scenario.rf_epsilon_w
        per_watt, chain_w = scenario.consumption.slopes(power_w, metrics.active_rf, metrics.phases)
        if scenario.diagonal:
            return (per_watt.unsqueeze(-1) * (metrics.precoder != 0)).sum(-2)
        spare = select & (metrics.active_rf > scenario.K).unsqueeze(-1)
        indicator_slope = spare / ((power_w + epsilon * power_scale(power_w)) * math.log1p(1 / epsilon))
        return per_watt + chain_w * indicator_slope
