"""Rule 1 slot after slot, the record of what was decided, and its wording."""
