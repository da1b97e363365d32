"""Layer 6: the scikit-learn estimators."""
