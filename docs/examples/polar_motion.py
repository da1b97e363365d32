"""
The wobbles of the Earth's pole
===============================

The pole's two coordinates make one complex series, as the two components of a current do. The sign
of a frequency then says which way the motion turns. The data are the IERS series EOP 20 C04.
"""

# %%
# The pole also drifts, hence the trend. We search periods from 100 days up.
from sklearn_linespec import SparSpec
from sklearn_linespec.datasets import load_polar_motion
from sklearn_linespec.plot import SpectrumDisplay

pole = load_polar_motion()
model = SparSpec(trend=1, f_max=0.01).fit(pole.data, pole.target)

lines = model.lines_
print("     period (d)   amplitude (arcsec)")
columns = lines.period, lines.period_error, lines.amplitude, lines.flag
for period, error, amplitude, flag in zip(*columns, strict=True):
    sense = "counter-clockwise" if period > 0 else "clockwise"
    print(f"{abs(period):8.2f} ± {error:4.2f}   {amplitude:.4f}  {sense}  {flag}")

# %%
# The annual wobble is one line. The Chandler wobble, near 433 days, changes its strength and phase.
# It is one line too, which wanders, and the bar in the picture is its width.
#
# The noise is far from white. The detection level follows it, so the faint clockwise year is
# found where it is quiet, and higher peaks of noise are left alone.
display = SpectrumDisplay.from_estimator(model, pole.data, pole.target)
ax = display.ax_
places = {"Chandler": 1 / pole.periods[0], "year": 1 / 365.25, "−year": -1 / 365.25}
places |= {"−1/2 year": -2 / 365.25, "−1/3 year": -3 / 365.25}
for name, frequency in places.items():
    ax.axvline(frequency, color="tab:green", alpha=0.2, linewidth=4, zorder=0)
    side = "left" if name == "year" else "right"
    ax.text(frequency, 0.97, f" {name} ", ha=side, va="top", transform=ax.get_xaxis_transform())
ax.set(xlabel="frequency (cycles per day)", ylabel="amplitude (arcsec)", ylim=(2e-4, 0.3))
display.figure_.savefig("polar_motion.png", dpi=100)
