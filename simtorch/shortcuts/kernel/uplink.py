"""The SINRs with the precoder eliminated, as in `shortcuts.duality`: B = diag(√q) H and E = (I + B B^H)⁻¹.

`Link.wide` holds B, `Link.tall` its adjoint and `Link.square` E.
"""

import math

import numpy as np

from simtorch.jit.compiled import compiled
from simtorch.shortcuts.kernel.layout import Item, Link, Model
from simtorch.shortcuts.kernel.matrices import entry, invert, product, put, scaled, square
from simtorch.shortcuts.kernel.penalties import TINY


@compiled
def sinrs(model: Model, link: Link, item: Item, band: int) -> float:
    """Sets a sub-band's SINRs, and returns its power."""
    K, L, start, power = model.K, model.L, len(model.present) + band * model.K, 0.0
    effective, B, adjoint, E = link.effective[band], link.wide[band], link.tall[band], link.square[band]
    for k in range(K):
        root = item.x[start + k] / model.stretch
        power += root * root
        for a in range(L):
            value = scaled(entry(effective, k, a), root if item.active[a] else 0.0)
            put(B, k, a, value)
            put(adjoint, a, k, value.conjugate())
    product(B, adjoint, E, 0, (0, L))
    for k in range(K):
        E[0, k, k] += 1
    invert(E, model.others)
    beams, known = link.spare_wide[0], False
    for k in range(K):
        kept = 1 - E[0, k, k]
        if kept < 1e-6:  # the difference has lost its digits; the equal (E B B^H)_kk has not
            if not known:
                product(E, B, beams, 0, (0, K))
            known, kept = True, 0.0
            for a in range(L):
                kept += (entry(beams, k, a) * entry(adjoint, a, k)).real
        link.sinr[band, k] = max(kept, 0.0) / E[0, k, k]
    return power


@compiled
def differentiate(
    model: Model, link: Link, item: Item, band: int, price: float, gradient: np.ndarray, out: np.ndarray
) -> None:
    """The powers' gradient, and in `out` the sensitivity.

    df = 2 Re tr(B^H E D E dB), D = diag(worth_k / E_kk).
    """
    K, L, start = model.K, model.L, len(model.present) + band * model.K
    effective, E, beams, slopes = (
        link.effective[band],
        link.square[band],
        link.spare_wide[0],
        link.spare_wide[1],
    )
    weighted = link.spare_square
    for j in range(K):
        share = 2 * link.of_rate[j] / E[0, j, j]
        for k in range(K):
            put(weighted, k, j, scaled(entry(E, k, j), share))
    product(E, link.wide[band], beams, 0, (0, K))
    product(weighted, beams, slopes, 0, (0, K))
    for k in range(K):
        root = item.x[start + k] / model.stretch
        slope = 2 * price * root
        for a in range(L):
            of_entry = entry(slopes, k, a).conjugate()
            slope += (of_entry * entry(effective, k, a)).real
            put(out, k, a, scaled(of_entry, root))
        gradient[start + k] = slope / model.stretch


@compiled
def to_downlink(model: Model, link: Link, item: Item, band: int) -> None:
    """After `sinrs` of all sub-bands, writes the precoder that reaches the same SINRs into x."""
    K, L, start = model.K, model.L, len(model.present) + 2 * band * model.L * model.K
    beams, coupling, sinr = link.spare_wide[0], link.spare_square, link.sinr[band]
    product(link.square[band], link.wide[band], beams, 0, (0, K))
    for k in range(K):
        norm = TINY**2
        for a in range(L):
            norm += square(entry(beams, k, a))
        for a in range(L):
            put(beams, k, a, scaled(entry(beams, k, a).conjugate(), 1 / math.sqrt(norm)))
    for k in range(K):
        for j in range(K):
            gain = 0j
            for a in range(L):
                gain += entry(link.effective[band], k, a) * entry(beams, j, a)
            put(coupling, k, j, complex(square(gain) + TINY if j == k else -square(gain) * sinr[k]))
    invert(coupling, model.others)
    for k in range(K):
        power = 0.0
        for j in range(K):
            power += coupling[0, k, j] * sinr[j]
        size = math.sqrt(power) * model.stretch if 0 < power < np.inf else 0.0
        for a in range(L):
            at = start + 2 * (a * K + k)
            item.x[at], item.x[at + 1] = size * beams[0, k, a], size * beams[1, k, a]
