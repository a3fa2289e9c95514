"""Studies, written as data, and the one runner behind `fieldbots bench` and `fieldbots reproduce`."""
