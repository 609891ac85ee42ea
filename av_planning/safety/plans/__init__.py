"""The check of a plan, and the free corridor across the road."""
