"""All that a report shows of one series, computed."""
