"""Layer 5: what is said of the best model: errors, rival frequencies and doubts."""
