# The default car. Every default describes it; copy this file and add what differs. See docs/reference/parameters.md.
format: 1
