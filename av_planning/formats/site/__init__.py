"""The keys of vehicle and scenario files, and the part of them that a vehicle loads. Private."""
