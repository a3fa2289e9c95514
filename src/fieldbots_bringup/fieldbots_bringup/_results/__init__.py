"""What a command leaves behind: its folder, its files and its report."""
