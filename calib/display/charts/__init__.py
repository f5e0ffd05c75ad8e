"""What each chart shows, and how a chart is drawn."""
