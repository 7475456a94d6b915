"""The parts of tests/referee.py."""
