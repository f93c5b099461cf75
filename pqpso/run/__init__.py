"""One run from start to end: steps, stopping, checkpoints and the result."""
