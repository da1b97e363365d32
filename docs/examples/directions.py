"""
More sources than sensors
=========================

A plane wave that reaches a line of sensors at an angle is a complex sinusoid along that line. With
the sensors' positions in half wavelengths, its frequency is sin(angle) / 2. Each snapshot is a
target. Here eight sensors, placed as a nested array, find ten sources.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

from sklearn_linespec import SparSpec

rng = np.random.default_rng(0)
positions, angles = np.array([0, 1, 2, 3, 4, 9, 14, 19]), np.linspace(-60, 60, 10)


def circular_noise(*shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def steering(degrees):
    return np.exp(1j * np.pi * np.outer(positions, np.sin(np.radians(degrees))))


snapshots = steering(angles) @ circular_noise(10, 500) + 0.3 * circular_noise(8, 500)

# %%
# ``trend=None`` keeps a source at broadside, which has the frequency zero, out of the intercept.
lines = SparSpec(trend=None).fit(positions, snapshots).lines_
found = np.degrees(np.arcsin(2 * lines.frequency))
errors = np.degrees(2 * lines.frequency_error / np.cos(np.radians(found)))
for angle, error in sorted(zip(found, errors, strict=True)):
    print(f"{angle:6.1f}° ± {error:.1f}°")

# %%
# The conventional beamformer has peaks that are only sidelobes, and cannot tell the powers. With
# so few sensors each snapshot's amplitudes are shrunk, and their errors hold the rest of the power.
power = np.mean(lines.amplitude**2 + 2 * lines.amplitude_error**2, axis=1)
grid = np.linspace(-90, 90, 721)
beam = np.mean(np.abs(steering(grid).conj().T @ snapshots) ** 2, axis=1) / len(positions) ** 2
figure, ax = plt.subplots(figsize=(8, 4), layout="constrained")
ax.vlines(angles, 0, 1, color="tab:green", alpha=0.4, linewidth=7, label="true")
ax.plot(grid, beam, color="0.6", label="beamformer")
ax.plot(found, power, "o", color="tab:red", label="SparSpec")
ax.set(xlabel="angle from broadside (degrees)", ylabel="power", ylim=(0, None))
ax.legend()
figure.savefig("directions.png", dpi=100)
