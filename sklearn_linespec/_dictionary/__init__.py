"""The band, the operators that replace the design matrix, and least squares on lines.

A `Component` is a kind of line, and `Fitter` moves any kind. From 1500 samples on, under
independent noise, products of sinusoids come from `tables`. It may import `_noise`, `_input`.
"""
