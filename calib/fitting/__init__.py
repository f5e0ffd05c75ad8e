"""The observation model, the unknowns and the least-squares problem."""
