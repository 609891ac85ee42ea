"""Tracks from frames of objects: association, filtering, and what is assumed of the unseen."""
