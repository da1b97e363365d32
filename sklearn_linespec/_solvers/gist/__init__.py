"""GIST: She, Wang, Li and Wu, IEEE Trans. Signal Process., 2013."""
