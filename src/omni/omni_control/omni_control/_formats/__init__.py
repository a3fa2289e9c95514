"""Other projects' files, read as ours."""
