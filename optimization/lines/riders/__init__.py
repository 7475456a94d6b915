"""Models of how riders travel on a plan."""
