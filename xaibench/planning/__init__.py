"""From what a user asked for to a run that is checked and ready to start."""
