"""Other tools' maps. Private."""
