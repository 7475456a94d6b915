"""Link times and demand from automatic vehicle location (AVL): the buses' own records."""
