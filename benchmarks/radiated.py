"""What a design radiates over what it is fed, in the paper's channel model: the figures of docs/model.md.

python benchmarks/radiated.py [--samples S]
"""

import argparse
from typing import Any

import numpy as np
import scipy.special
import torch
from scipy.spatial.distance import cdist

import simtorch
from simtorch.studies.reporting.intervals import gain
from simtorch.studies.reporting.tables import with_interval

FREE = {"propagation": "angular_spectrum", "antenna_layout": "grid"}
CASES: dict[str, dict[str, Any]] = {
    "The paper's stack": {},
    "A thin stack": FREE | {"gap_wl": 0.5, "antenna_pitch_wl": 1},
    "One wide layer": FREE | {"M": 1, "N": 196, "feed_gap_wl": 2.7, "antenna_pitch_wl": 3, "antenna_side": 2},
    "A phased array": {"front_end": "phased_array"},
    "A wide phased array": {"front_end": "phased_array", "N": 324},
}


def radiated_shares(samples: int, **settings: Any) -> list[float]:
    """The means of tr(X^H R X) over ‖X‖² and over ‖P‖², with X the field that leaves the aperture.

    R = sinc(2 d / λ) is the mean of a plane wave's outer product over all directions. So the quadratic form
    is the power in the far field, in units in which one element alone radiates what it is fed.
    """
    result = simtorch.optimize(samples=samples, method="joint", threads=1, **settings)
    geometry = simtorch.make_scenario(method="joint", **settings).geometry
    precoder, places = torch.from_numpy(result.precoder), geometry.atoms()
    field = simtorch.SIMStack(geometry).radiate(precoder, torch.from_numpy(result.phases))
    correlation = torch.sinc(2 * torch.cdist(places, places)).to(field.dtype)
    radiated_w = (field.conj() * (correlation @ field)).real.sum((-2, -1))
    return [float((radiated_w / fed.abs().square().sum((-2, -1))).mean()) for fed in (field, precoder)]


def change_with_cosine_elements(samples: int, **settings: Any) -> str:
    """The EE with the correlation 2 J1(kd) / (kd) over that with sinc, at an equal mean gain.

    That is the correlation of elements with a cosine pattern. At half a wavelength its eigenvalues are at
    most 4/π, so such elements conserve power once that factor, which is the same for all, is taken off.
    """
    drawn = simtorch.draw_channels(samples=samples, **settings)
    places = simtorch.make_scenario(**settings).geometry.atoms().numpy()
    kd = (2 * np.pi * cdist(places, places)).clip(min=1e-9)
    real, imaginary = np.random.default_rng(0).normal(size=(2, *drawn.shape))
    white = (real + 1j * imaginary) * np.sqrt((abs(drawn) ** 2).mean() / 2)
    cosine, isotropic = (
        simtorch.optimize(white @ root(correlation), method="joint", threads=1, **settings).ee
        for correlation in (2 * scipy.special.j1(kd) / kd, np.sin(kd) / kd)
    )
    return with_interval(gain(cosine, isotropic), 100, "+", 1)


def root(correlation: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(correlation)
    return vectors * np.sqrt(values.clip(min=0)) @ vectors.T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--samples", type=int, default=10)
    samples = parser.parse_args().samples
    for name, settings in CASES.items():
        aperture, antennas = radiated_shares(samples, **settings)
        print(f"{name}: {aperture:.2f} of the aperture's power, {antennas:.2f} of the transmit power")
        print(f"  With cosine elements its EE changes by {change_with_cosine_elements(samples, **settings)}%")


if __name__ == "__main__":
    main()
