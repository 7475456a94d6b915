"""Link times and demand from the buses' own records."""
