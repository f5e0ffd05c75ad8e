"""The local page of `calib explore`. It builds scenarios, replays them, and draws the results."""
