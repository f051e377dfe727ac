"""The path kernel, and what runs on it: forecasts, responses, stability, backtests."""
