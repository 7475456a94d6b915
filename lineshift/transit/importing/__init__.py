"""From a feed, and roads if there are any, to a network folder."""
