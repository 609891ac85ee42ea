"""Centre lines, their fitting, roads and routes. Private."""
