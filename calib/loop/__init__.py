"""The closed loop: a simulator, an estimator and a policy, and what is measured on a run."""
