"""An agency's next feed, with its history, model and demand carried over."""
