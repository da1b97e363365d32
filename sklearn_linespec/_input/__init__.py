"""Layer 1: whatever a user passes becomes plain float64 arrays with time centred."""
