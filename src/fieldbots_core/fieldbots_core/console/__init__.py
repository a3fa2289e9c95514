"""What the commands share: flags, progress, plots, exit codes and the facts of this host."""
