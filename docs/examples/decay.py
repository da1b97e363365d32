"""
A decay with half its samples missing
=====================================

A free induction decay, as in NMR, has one narrow line and two broad ones that overlap. We find
their number, frequencies and rates from a random half of the samples.
"""

# %%
# The series is generated, and the estimator is told none of these numbers.
import matplotlib.pyplot as plt
import numpy as np

from sklearn_linespec import SparSpec
from sklearn_linespec.plot import SpectrumDisplay

FREQUENCIES = np.array([-310.0, 95.0, 135.0])  # Hz
RATES = np.array([6.0, 60.0, 75.0])  # per second
AMPLITUDES = np.array([0.3, 1.0, 0.6])

rng = np.random.default_rng(0)
times = np.arange(512) / 2000
signal = np.exp(np.outer(times, 2j * np.pi * FREQUENCIES - RATES)) @ AMPLITUDES
signal += rng.normal(0, 0.02, 512) + 1j * rng.normal(0, 0.02, 512)
is_kept = np.append(True, rng.permutation(511) < 255)
t, fid = times[is_kept], signal[is_kept]

model = SparSpec(decay=True, trend=None).fit(t, fid)

lines = model.lines_
print(f"{model.n_lines_} lines in {len(t)} samples\n")
print("frequency (Hz)   true     rate (1/s)  true       amplitude  true")
for row in np.argsort(lines.frequency):
    true = np.abs(FREQUENCIES - lines.frequency[row]).argmin()
    print(
        f"{lines.frequency[row]:7.2f} ± {lines.frequency_error[row]:4.2f} {FREQUENCIES[true]:6.0f}"
        f"   {lines.decay_rate[row]:6.2f} ± {lines.decay_rate_error[row]:3.1f} {RATES[true]:5.0f}"
        f"   {lines.amplitude[row]:5.3f} ± {lines.amplitude_error[row]:5.3f}"
        f" {AMPLITUDES[true]:5.1f}"
    )

# %%
# The model passes through the samples that it never saw. In the spectrum, the gaps raise ripples
# all over the band; they leave with the three lines, and the residual is noise.
figure, (top, bottom) = plt.subplots(2, figsize=(8, 6), layout="constrained")
fine = np.linspace(0, 0.05, 1000)
top.plot(1000 * fine, model.predict(fine).real, color="tab:red", linewidth=1, label="model")
top.plot(1000 * t, fid.real, "k.", label="fitted on")
top.plot(1000 * times[~is_kept], signal[~is_kept].real, "o", fillstyle="none", label="held back")
top.set(xlim=(-0.5, 50), xlabel="time (ms)", ylabel="real part")
top.legend()
bottom.vlines(FREQUENCIES, 0, 1, color="tab:green", alpha=0.3, linewidth=4, label="true")
SpectrumDisplay.from_estimator(model, t, fid, y_scale="linear", ax=bottom)
bottom.set(xlim=(-500, 500), xlabel="frequency (Hz)")
figure.savefig("decay.png", dpi=100)
