"""The closed loop, and what is built on it: replays, presets, the bounds sheet and tuning."""
