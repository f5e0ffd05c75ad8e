"""What to replay: scenario files, measures, presets and the resulting runs."""
