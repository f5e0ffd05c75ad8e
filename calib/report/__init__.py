"""The HTML report and its index page."""
