"""Node base, QoS and message conversion."""
