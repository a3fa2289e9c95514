"""The commands of `fieldbots kenaf`."""
