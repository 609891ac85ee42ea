"""The thin nodes around the components, and their executable. Private."""
