"""What a solver asks about its supports, for each kind of line."""
