"""The components of one vehicle or roadside unit, put together. Private."""
