"""The nodes of a robot, each built on a `RecordNode`."""
