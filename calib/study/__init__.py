"""Everything that `calib run` computes for one series: fits, bounds, replays and bands."""
