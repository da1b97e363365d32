"""Whatever a user passes becomes plain float64 arrays, sorted and with time centred.

Containers, dates, labels and masks are read here, and bad input is refused. It imports only the
shared modules, such as `_typing` and `_warnings`.
"""
