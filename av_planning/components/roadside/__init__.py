"""The nodes at the roadside. Private."""
