# The default car. Every default describes it; copy this file and add what differs. See docs/parameters.md.
format: 1
