"""Studies on maps."""
