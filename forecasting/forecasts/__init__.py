"""A trained model's forecasts, and their errors."""
