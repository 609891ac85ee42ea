"""The MPC lane planner (Typaldos, chapter 3). Private."""
