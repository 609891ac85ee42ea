"""The report's plots. Private."""
