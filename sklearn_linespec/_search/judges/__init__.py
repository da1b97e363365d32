"""What a solver asks about its supports, with a judge for each kind of line.

A judge turns a support into a model and keeps the best. It imports no move.
"""
