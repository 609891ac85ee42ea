"""How simulated vehicles move and obey. Private."""
