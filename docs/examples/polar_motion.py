"""A complex series: the sign of a frequency says which way the Earth's pole turns."""

from sklearn_linespec import SparSpec
from sklearn_linespec.datasets import load_polar_motion
from sklearn_linespec.plot import SpectrumDisplay

X, y = load_polar_motion(return_X_y=True)
model = SparSpec(trend=1, f_max=0.01, epoch="center").fit(X, y)
# The Chandler wobble near 433 days changes its phase, so it takes more than one line.
for period, amplitude in zip(model.lines_.period, model.amplitudes_, strict=True):
    sense = "counter-clockwise" if period > 0 else "clockwise"
    print(f"{abs(period):8.2f} d  {amplitude:.4f} arcsec  {sense}")

display = SpectrumDisplay.from_estimator(model, X, y)
display.ax_.set(xlabel="frequency (cycles per day)", ylabel="amplitude (arcsec)")
display.figure_.savefig("polar_motion.png", dpi=100)
