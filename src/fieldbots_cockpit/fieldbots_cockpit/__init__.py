"""Browser view and teleoperation."""
