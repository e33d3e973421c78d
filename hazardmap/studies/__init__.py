"""Work on top of a run."""
