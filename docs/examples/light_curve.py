"""
A variable star in three bands
==============================

A pulsating star is no sinusoid, and a survey sees it in one band at a time. We tie its harmonics
to one period, and let the bands find that together. The star is generated, so the truth is known.
"""

# %%
# Three seasons of 200 nights. A visit takes one band, within three hours of midnight.
import numpy as np
import pandas as pd

from sklearn_linespec import SparSpec
from sklearn_linespec.plot import PhaseFoldDisplay

PERIOD = 0.5731  # days
# For each band: the number of visits, the mean magnitude, and the range of the pulsation.
BANDS = {"g": (60, 17.4, 1.1), "r": (50, 17.2, 0.8), "z": (7, 17.1, 0.55)}


def pulsation(phase):
    """A fast rise in brightness and a slow decline, with a range of about 1."""
    harmonic = np.arange(1, 7)
    return -np.sin(2 * np.pi * np.outer(phase, harmonic)) @ (0.36 * 0.55 ** (harmonic - 1))


rng = np.random.default_rng(0)
nights = np.concatenate([365 * year + np.arange(200) for year in range(3)])
visits = []
for band, (n_visits, mean, size) in BANDS.items():
    t = rng.choice(nights, n_visits, replace=False) + rng.uniform(-3, 3, n_visits) / 24
    error = rng.uniform(0.015, 0.05, n_visits)
    magnitude = mean + size * pulsation(t / PERIOD) + rng.normal(0, error)
    visits.append(pd.DataFrame({"time": t, "band": band, "magnitude": magnitude, "error": error}))
star = pd.concat(visits, ignore_index=True)

# %%
# The period is under a day, far above the rate of the visits, so ``f_max`` must be set.
X, y, weight = star[["time", "band"]], star["magnitude"], star["error"] ** -2
model = SparSpec(f_max=5, harmonics="auto", channel_column="band").fit(X, y, sample_weight=weight)

print(f"Period {1 / model.fundamentals_[0]:.6f} d, generated with {PERIOD:.6f} d\n")
columns = ["family", "harmonic", "frequency", *(f"amplitude_{band}" for band in model.channels_)]
print(model.lines_.to_frame()[columns].round(4).to_string(index=False))

# %%
# Seven points cannot fix a shape, so the z band leans on the one that the others show.
display = PhaseFoldDisplay.from_estimator(model, X, y, sample_weight=weight)
ax, phase = display.ax_, display.curve_phase
truth = [ax.plot(phase, size * pulsation(phase), "k:")[0] for *_, size in BANDS.values()]
ax.legend([*display.model_, truth[0]], [*model.channels_, "truth"])
ax.set_ylabel("magnitude, less the band's mean")
ax.invert_yaxis()  # brighter is up
display.figure_.savefig("light_curve.png", dpi=100)
