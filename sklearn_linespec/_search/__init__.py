"""Layer 4: the model, the objective that ranks models, and the search for the best one."""
