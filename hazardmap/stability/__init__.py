"""The mechanics of a slope, and the per-cell kernels that turn them into probabilities."""
