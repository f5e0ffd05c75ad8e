"""The epidemic models and their compiled integrator."""
