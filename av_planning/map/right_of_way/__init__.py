"""The rules of the road that a route meets: who crosses or joins it, where, and who goes first."""
