"""What does the file say? From bytes to a table, and on to records of places."""
