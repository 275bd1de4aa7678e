"""A residual's products with the two polarisations of some templates, and the best mix of them."""

from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import ComplexArray, FloatArray, IntArray
from gclean_dist.physics.sampling import Sampling, complex_series
from gclean_dist.physics.waveform import CROSS_ROW, PLUS_ROW, derivatives

# A short or single-channel observation can be blind to one polarisation. This share of the
# other's power keeps its amplitude finite.
RIDGE = 1e-5


class Projection(NamedTuple):
    """All that the likelihood needs to know of a residual, at some places in f, ḟ and the sky.

    For e a place's whitened plus and cross waves, `products` (template, 2) is d = ⟨e|residual⟩ and
    `gram` (template, 2, 2) is G = ⟨e|e⟩. Subtracting the wave with the complex amplitudes a = (a₊,
    a×) lowers χ² by 2 Re(a†d) − a†Ga.
    """

    products: ComplexArray
    gram: ComplexArray


def polarisations(places: FloatArray, sampling: Sampling) -> ComplexArray:
    """The whitened plus and cross waves (place, 2, channel, sample) at some places.

    `places` are rows of `SOURCE_COLUMNS`, whose amplitudes are ignored. Each wave is a complex
    series counted from the sampling's first bin, for an a₊ or a× of one `unit` of the sampling.
    """
    return complex_series(derivatives(places, sampling)[:, [PLUS_ROW, CROSS_ROW]], sampling)


def gram_of(waves: ComplexArray) -> ComplexArray:
    """The inner products (place, 2, 2) of each place's two `polarisations` with each other.

    They sum over channels and samples. The matrix is Hermitian, with each wave's SNR² on its
    diagonal.
    """
    flat = waves.reshape(len(waves), 2, -1)
    return np.vecdot(flat[:, :, None], flat[:, None]).astype(complex)


def project(series: ComplexArray, places: FloatArray, sampling: Sampling) -> Projection:
    """The `Projection` of a residual on the plus and cross waves at some places.

    `series` (channel, sample) is the residual as a complex series, whitened as `sampling` whitens
    the waves. `places` are rows of `SOURCE_COLUMNS`, of which only f, ḟ and the direction count.
    """
    waves = polarisations(places, sampling)
    products = np.vecdot(waves.reshape(len(waves), 2, -1), series.ravel())
    return Projection(products.astype(complex), gram_of(waves))


def ridged(gram: ComplexArray) -> ComplexArray:
    """Matrices (template, 2, 2) from `gram_of`, made sure to have an inverse.

    `RIDGE` times each one's trace is added to its diagonal.
    """
    return gram + RIDGE * np.einsum("tii->t", gram)[:, None, None] * np.eye(2)


def best_free(projection: Projection) -> tuple[FloatArray, ComplexArray]:
    """Each template's best SNR² (template,), and the a₊ and a× (template, 2) that earn it.

    With ι, ψ and φ0 continuous the best amplitudes are a = G⁻¹d, in the sampling's unit. Their SNR²
    is d†G⁻¹d, the 2F of the F-statistic.
    """
    amplitudes = np.linalg.solve(ridged(projection.gram), projection.products[..., None])[..., 0]
    return np.vecdot(projection.products, amplitudes).real, amplitudes


def best_listed(
    projection: Projection, amplitudes: ComplexArray
) -> tuple[FloatArray, IntArray, FloatArray]:
    """Each template's SNR² with the best of some orientations, which one that is, and its factor.

    `amplitudes` (orientation, 2) are the a₊ and a× to try, and the results are (template,). An
    orientation a has the SNR Re(a†d)/√(a†Ga), and fits best when scaled by the factor
    Re(a†d)/(a†Ga). The largest overlap wins, not the largest in size: a template is never
    subtracted negated.
    """
    pairs = (amplitudes[:, :, None] * amplitudes[:, None].conj()).reshape(-1, 4)
    along = np.ascontiguousarray(projection.products).view(float) @ amplitudes.view(float).T
    norms = np.sqrt(projection.gram.reshape(-1, 4).view(float) @ pairs.view(float).T)
    best = np.argmax(along / norms, axis=1)
    norm = norms[np.arange(len(best)), best]
    snr = np.maximum(along[np.arange(len(best)), best], 0) / norm
    return snr**2, best, snr / norm
