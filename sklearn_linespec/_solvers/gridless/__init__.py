"""Gridless SPICE: Yang and Xie, IEEE Trans. Signal Process., 2015."""
