"""Peers that name a light curve's one frequency: the highest peak of a periodogram."""

import numpy as np


def _grid(draw):
    """Our band and grid density, in the keywords that both libraries take."""
    return {
        "minimum_frequency": 0.5 / np.ptp(draw.times),
        "maximum_frequency": draw.settings["f_max"],
        "samples_per_peak": 5,
    }


def _lomb_scargle(draw):
    from astropy.timeseries import LombScargleMultiband

    t, errors, bands = draw.times, draw.sample_weight**-0.5, draw.channels
    # A band of three points fits any frequency, and one of a single point makes all power NaN.
    labels, counts = np.unique(bands, return_counts=True)
    usable = np.isin(bands, labels[counts > 3])
    periodogram = LombScargleMultiband(t[usable], draw.y[usable], bands[usable], errors[usable])
    # The "flexible" method, or more terms than one, takes over ten times as long.
    frequencies, power = periodogram.autopower(method="fast", **_grid(draw))
    return frequencies[np.argmax(power)]


def _analysis_of_variance(draw):
    import cuperiod

    curve, bands = (draw.times, draw.y, draw.sample_weight**-0.5), draw.channels
    if bands is not None:
        by_band = {
            band: cuperiod.LightCurve.from_arrays(*(column[bands == band] for column in curve))
            for band in np.unique(bands)
        }
        curve = cuperiod.MultiBandLightCurve(by_band)
    settings = cuperiod.MHAOVSettings(**_grid(draw))
    try:
        periodogram = cuperiod.periodogram(curve, "MHAOV", backend="cpu", settings=settings)
    except cuperiod.InsufficientDataError:
        return np.nan
    return 1 / periodogram.best_period()


PERIODOGRAMS = {"astropy": _lomb_scargle, "cuPeriod": _analysis_of_variance}
