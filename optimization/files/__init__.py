"""Network folders, lines files and link-time files."""
