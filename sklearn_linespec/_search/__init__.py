"""The model, the objective that ranks models, and the search for the best one.

Read `model`, `objective`, `loop` and `selection`, in that order. A part's charge in the objective
is its "price" here. To the search, a wandering line is a `Bandpass` term of the noise, and
trend="auto" is a start whose terms have priors. It may import `_solvers`, `_dictionary`, `_noise`.
"""
