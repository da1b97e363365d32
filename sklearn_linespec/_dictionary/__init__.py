"""Layer 2: the frequency grid and the operators that stand in for the design matrix."""
