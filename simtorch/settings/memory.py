"""Refusing a run that would not fit, before anything is allocated."""

from simtorch.settings import limits
from simtorch.settings.errors import InputError
from simtorch.settings.schema import Settings

_COMPLEX, _REAL = 16, 8  # bytes
_DENSE_BELOW_ATOMS = 300  # larger layers are crossed by FFT, with a spectrum of about 4 N entries
_MODEL_COPIES = 4  # the scorer's, the method's, the engine's, and the one that is being built
_TAPE = 3  # fields that autograd keeps for each layer, in single precision
_FACTOR_BYTES = 2**29  # of a batch of coupled stacks


def check_memory(settings: Settings) -> None:
    """For resolved settings."""
    S, F, K, N, starts = (settings.size(key) for key in ("samples", "subcarriers", "K", "N", "starts"))
    M, L = settings.layers, settings.chains
    channel, phases, precoder = _COMPLEX * F * K * N, _REAL * M * N, _COMPLEX * F * L * K
    sizes = f"M={M}, N={N}, K={K}{f', subcarriers={F}' * (F > 1)} and starts={starts}"
    fixed = _for_the_band(settings) if F > 1 else 0
    if settings.coupled and (fixed := _for_the_factors(settings)) > limits.MAX_RUN_BYTES:
        raise InputError(f"A coupled stack with {sizes} {_needs(fixed)}. Use fewer starts or layers.")
    if fixed > limits.MAX_RUN_BYTES or max(channel, precoder) >= limits.MAX_ARRAY_BYTES:
        raise InputError(
            f"One realisation with {sizes} {_needs(fixed + channel)}. Use fewer subcarriers, starts or atoms."
        )
    if S * max(channel, phases, precoder) >= limits.MAX_ARRAY_BYTES:
        most = (limits.MAX_ARRAY_BYTES - 1) // max(channel, phases, precoder)
        raise InputError(
            f"samples={S} is too many for results.mat at these sizes. "
            f"Give at most {most}{', or fewer subcarriers' * (F > 1)}."
        )
    training = settings.train_samples if settings.csi == "statistical" else 0
    needed = fixed + (S + training) * channel + S * (phases + precoder) * (2 + 2 * starts)
    if needed > limits.MAX_RUN_BYTES:
        raise InputError(
            f"samples={S} with {sizes} {_needs(needed)}. Use fewer samples a run, and vary the seed."
        )


def fitting_batch(settings: Settings) -> int:
    """`batch_size`, or less where the coupled stacks of so many realisations would take too much."""
    most = max(1, _FACTOR_BYTES // _for_the_factors(settings))
    return most if most < min(settings.batch_size, settings.size("samples")) else settings.batch_size


def _for_the_factors(settings: Settings) -> int:
    """A coupled stack keeps an N × N factorisation a layer for its gradient, in single precision."""
    copies = settings.size("starts") * (settings.size("K") if settings.search.kind == "pga" else 1)
    return copies * settings.M * settings.size("N") ** 2 * _COMPLEX // 2


def _for_the_band(settings: Settings) -> int:
    """Each sub-band's matrices, and the working memory of the smallest batch."""
    F, K, N, starts = (settings.size(key) for key in ("subcarriers", "K", "N", "starts"))
    M, L = settings.layers, settings.chains
    layer = (N * N if N < _DENSE_BELOW_ATOMS else 4 * N) * (M > 1)
    matrices = _MODEL_COPIES * _COMPLEX * (layer + N * L * (M > 0))
    return F * (matrices + starts * _TAPE * (M + 1) * K * N * _COMPLEX // 2)


def _needs(count: int) -> str:
    return f"needs {-(-count // 2**30)} GiB; the limit is {limits.MAX_RUN_BYTES // 2**30} GiB"
