"""The lane-free planner, and the emergency corridor."""
