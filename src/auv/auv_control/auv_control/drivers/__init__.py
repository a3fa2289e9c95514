"""Between our quantities and the drivers' messages: topics, axes, order and signs."""
