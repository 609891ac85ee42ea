"""Studies of contacts and road departures, under faults and among other road users."""
