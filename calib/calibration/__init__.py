"""The finished fit: making it, its file and its backtests."""
