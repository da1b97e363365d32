"""The state-space method of NMR. HLSVD is the same, with a faster decomposition."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import hankel, lstsq, svd


@dataclass
class HSVD:
    """It is told how many lines there are. It needs even times, so gaps are interpolated."""

    n_lines: int

    def fit(self, t, y):
        step = np.diff(t).min()
        even = t[0] + step * np.arange(round(np.ptp(t) / step) + 1)
        filled = np.interp(even, t, y)
        half = len(filled) // 2
        basis = svd(hankel(filled[:half], filled[half - 1 :]))[0][:, : self.n_lines]
        poles = np.linalg.eigvals(lstsq(basis[:-1], basis[1:])[0])
        self._start, self._exponents = t[0], np.log(poles) / step
        self._coef = lstsq(self._design(t), y)[0]
        self.frequencies_, self.amplitudes_ = self._exponents.imag / (2 * np.pi), np.abs(self._coef)
        return self

    def predict(self, t):
        return self._design(t) @ self._coef

    def _design(self, t):
        return np.exp(np.outer(t - self._start, self._exponents))
