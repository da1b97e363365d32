"""Layer 3: the algorithms of the papers, on plain arrays and without scikit-learn."""
