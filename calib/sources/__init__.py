"""Where is it? Studies, publishers and downloads."""
