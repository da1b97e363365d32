"""Layer 4: joint least squares, merging, significance and errors."""
