"""Intervals, the (A2) box, joint draws and diagnostics."""
