"""What the commands of `fieldbots ets7` do."""
