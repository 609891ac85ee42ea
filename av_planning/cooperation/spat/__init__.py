"""Signal phase and timing, as roadside units broadcast it. Private."""
