"""Transparent Intersection Management (Hao, 3.4 to 3.7). See docs/methods/junction.md."""
