"""On nearly even times, which lines are images of faster ones.

The times' departures from their lattice split an image into several lines, and leave the true
line whole. So the true one explains more of them than the strongest image does.
"""

import numpy as np

from .._dictionary.atoms import diagonal_blocks, group_norms, mixed, sum_blocks
from .._dictionary.fit import block_inverses
from .._dictionary.fitter import Fitter
from .._linalg import adjoint
from .._search.aliases import RIVAL_EVIDENCE
from .._search.model import Model

_MOST_ENTRIES = 5_000_000  # samples times lines that are tried, strongest first
_COUPLED = 1e-3  # the share of a line's power that a faster one must see of it
_LEFT = 0.5  # of a line's amplitude: with less left, it is a part of the image


def mirror_origins(model: Model) -> dict[float, float]:
    """For each line that is such an image, the frequency beyond the band that it comes from."""
    data, band = model.data, model.data.band
    if band.mean_rate is None or model.n_lines == 0 or data.may_decay:
        return {}
    tried = np.argsort(-model.powers)[: max(_MOST_ENTRIES // len(model.residual), 1)]
    own, coef = model.frequencies[tried], mixed(model.lines.coef[tried], model.whitener)
    faster = np.append(own + band.mean_rate, own - band.mean_rate)
    faster = faster if band.is_signed else np.abs(faster)
    is_outside = data.grid.surroundings.holds(faster)
    if not is_outside.any():
        return {}
    residual, count = model.residual @ model.whitener, len(own)
    fitter = Fitter(data.grid.unbounded(), residual, may_shortcut=False)
    products, width = fitter.products(np.append(own, faster)), coef.shape[1]
    gram = products.gram[:, : count * width].reshape(3 * count, width, count, width)
    blocks = diagonal_blocks(products.gram, width) + 1e-9 * data.atom_energy * np.eye(width)
    inverses, sizes = block_inverses(blocks), np.trace(blocks, axis1=1, axis2=2).real
    coupling = sum_blocks(np.abs(products.gram) ** 2, width) * width / np.outer(sizes, sizes)
    pulls, origins = products.rhs.reshape(3 * count, width, -1), np.full(count, np.nan)
    bars = RIVAL_EVIDENCE + data.grid.surroundings.surcharge(faster)
    bars = np.where(is_outside, bars, np.inf) * data.criterion.unit(model.frequencies)[0]
    for line in range(count):
        rivals = np.array([line, count + line, 2 * count + line])
        is_part = (coupling[rivals[1:], :count].max(axis=0) > _COUPLED) & np.isnan(origins)
        is_part[:line] = False
        if not is_part[line]:
            continue
        pull = pulls[rivals] + np.einsum(
            "rvjw,jwt->rvt", gram[rivals][:, :, is_part], coef[is_part]
        )
        fitted = inverses[rivals] @ pull
        gains = (pull.conj() * fitted).real.sum(axis=(1, 2)) - np.append(0, bars[line::count])
        if best := int(gains.argmax()):
            parts, columns = np.flatnonzero(is_part), np.flatnonzero(is_part.repeat(width))
            seen = adjoint(gram[rivals[best]].reshape(width, -1)[:, columns]) @ fitted[best]
            image = np.linalg.lstsq(products.gram[np.ix_(columns, columns)], seen, rcond=None)[0]
            left = group_norms(coef[parts] - image.reshape(coef[parts].shape))
            is_explained = (left < _LEFT * group_norms(coef[parts])) | (parts == line)
            origins[parts[is_explained]] = faster[rivals[best] - count]
    is_image = np.isfinite(origins)
    return dict(zip(own[is_image].tolist(), origins[is_image].tolist(), strict=True))
