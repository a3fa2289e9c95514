"""Planning, attitude control and identification for a free-flying arm."""
