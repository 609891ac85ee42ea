"""Text, tables, YAML, XML and JSON, within the limits. Private."""
