"""Moves: functions from a model to other models. They propose, and accept none.

The estimator's solver is one of them. They may import all of `_search` but `selection`, which
lists them.
"""
