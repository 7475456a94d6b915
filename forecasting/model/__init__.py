"""What a model is told and shown: its settings, the usual speeds and its windows of readings."""
