"""Many runs at once: the engine that spreads and records them, and `av-planning sweep` on top of it."""
