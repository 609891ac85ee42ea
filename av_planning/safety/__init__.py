"""The laws on which safety rests. Private."""
