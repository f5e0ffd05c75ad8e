"""The observation model, the stages and the least-squares problem."""
