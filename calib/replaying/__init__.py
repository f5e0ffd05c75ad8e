"""The closed loop: replays, scenarios, presets and tuning."""
