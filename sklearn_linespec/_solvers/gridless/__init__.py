"""Gridless SPICE: Yang and Xie, IEEE Trans. Signal Process., 2015.

`spice` solves the whole program, or hands a wide band to `union`. It imports what any solver may.
"""
