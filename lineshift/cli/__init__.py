"""The command line: options, help, and how a command ends."""
