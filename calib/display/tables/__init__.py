"""What each table shows, and how a table is written."""
