"""When releases are due: rules and dated events."""
