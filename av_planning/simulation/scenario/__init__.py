"""A scenario with its files read and its traffic generated. Private."""
