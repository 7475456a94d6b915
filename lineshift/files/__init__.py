"""Users' tables, and stored files that are written whole or not at all."""
