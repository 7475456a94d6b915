"""Where a slot's link times come from: a simulation, or a model and real readings."""
