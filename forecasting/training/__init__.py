"""From a dataset to a trained model and its accuracy."""
