"""What goes out: the feed with the changed trips, their updates, the alerts and the blocks."""
