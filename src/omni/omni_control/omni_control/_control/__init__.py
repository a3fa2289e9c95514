"""From goals and the stick to the twist of the body."""
