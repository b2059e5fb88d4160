"""An extended Kalman filter for the uncertain coordinates."""

import numpy as np

from cordee.robots.control.arrays import Array

# In a second, a frame may wander by this share of its first uncertainty. That also lets the filter
# forget what it concluded while its model was still linearised at the wrong place.
_DRIFT = 0.02


class Estimator:
    """Estimates how far the uncertain frames are from where the task file has them."""

    def __init__(self, deviations: Array, period: float) -> None:
        self.values = np.zeros(len(deviations))
        self._covariance = np.diag(deviations**2)
        self._drift = self._covariance * _DRIFT**2 * period

    @property
    def deviations(self) -> Array:
        return np.sqrt(np.diag(self._covariance))

    def step(self, readings: list[tuple[Array, Array, Array]]) -> Array:
        """Update the estimate. A reading is its residual, the model's Jacobian, and its noise.

        Returns how far the estimate moved.
        """
        self._covariance = self._covariance + self._drift
        if not readings or not len(self.values):
            return np.zeros_like(self.values)
        residual, slopes, noise = (np.concatenate(each) for each in zip(*readings, strict=True))
        spread = slopes @ self._covariance
        gain = np.linalg.solve(spread @ slopes.T + np.diag(noise**2), spread).T
        covariance = self._covariance - gain @ spread
        self._covariance = (covariance + covariance.T) / 2
        change: Array = residual @ gain.T
        self.values = self.values + change
        return change
