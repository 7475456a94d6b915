"""Forecasts of link times from the buses' own records, which are sparse and noisy."""
