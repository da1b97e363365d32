"""GIST: She, Wang, Li and Wu, IEEE Trans. Signal Process., 2013.

`framework` runs the paper's five steps. It imports what any solver may.
"""
