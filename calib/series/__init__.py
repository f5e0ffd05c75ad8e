"""From a file, a download or a table to one validated daily series."""
