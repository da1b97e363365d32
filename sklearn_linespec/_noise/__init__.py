"""The covariance of the samples: its terms, its whitening, its fit, and which rows are outliers.

`terms` has the correlated parts, `kalman` the filter that factorises their sum, and `likelihood`
their fit to a residual. It knows nothing of lines, and imports only the shared modules.
"""
