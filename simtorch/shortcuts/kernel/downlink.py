"""The SINRs as a function of the effective channel H and the precoder P itself.

`Link.tall` holds P, `Link.wide` its transpose and `Link.square` the gains H P.
"""

import numpy as np

from simtorch.jit.compiled import compiled
from simtorch.shortcuts.kernel.layout import Item, Link, Model
from simtorch.shortcuts.kernel.matrices import entry, product, put, scaled, square


@compiled
def sinrs(model: Model, link: Link, item: Item, band: int) -> float:
    """Sets a sub-band's SINRs, adds its share to the antennas' powers, and returns its power."""
    K, L, start = model.K, model.L, len(model.present) + 2 * band * model.L * model.K
    precoder, transposed, gains, chains, power = link.tall[band], link.wide[band], link.square[band], 0, 0.0
    for a in range(L):
        row = 0.0
        for k in range(K):
            at, free = start + 2 * (a * K + k), item.active[a] and (k == chains or not model.diagonal)
            value = scaled(complex(item.x[at], item.x[at + 1]), 1 / model.stretch) if free else 0j
            put(precoder, a, k, value)
            put(transposed, k, a, value)
            row += square(value)
        chains, power = chains + item.active[a], power + row
        link.rows[a] += row / model.F
    product(link.effective[band], precoder, gains, 0, (0, L))
    for k in range(K):
        noise = 1.0
        for j in range(K):
            noise += square(entry(gains, k, j)) if j != k else 0.0
        link.sinr[band, k], link.noise[band, k] = square(entry(gains, k, k)) / noise, noise
    return power


@compiled
def differentiate(
    model: Model, link: Link, item: Item, band: int, price: float, gradient: np.ndarray, out: np.ndarray
) -> None:
    """The precoder's gradient, and in `out` the sensitivity. The gains give way to their own sensitivity."""
    K, L, start = model.K, model.L, len(model.present) + 2 * band * model.L * model.K
    gains, turned, of_channel, of_precoder = (
        link.square[band],
        link.spare_square,
        link.spare_wide[0],
        link.spare_wide[1],
    )
    for k in range(K):
        sinr = link.sinr[band, k]
        own = 2 * link.of_rate[k] / ((1 + sinr) * link.noise[band, k])
        for j in range(K):
            value = scaled(entry(gains, k, j).conjugate(), own if j == k else -own * sinr)
            put(gains, k, j, value)
            put(turned, j, k, value)
    product(gains, link.wide[band], of_channel, 0, (0, K))
    product(turned, link.effective[band], of_precoder, 0, (0, K))
    chains, precoder = 0, link.tall[band]
    for a in range(L):
        cost = 2 * (price + link.rows[a] / model.F)
        for k in range(K):
            put(out, k, a, entry(of_channel, k, a))
            at, free = start + 2 * (a * K + k), item.active[a] and (k == chains or not model.diagonal)
            slope = scaled(entry(precoder, a, k), cost) + entry(of_precoder, k, a).conjugate() if free else 0j
            gradient[at], gradient[at + 1] = slope.real / model.stretch, slope.imag / model.stretch
        chains += item.active[a]
