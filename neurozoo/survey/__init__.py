"""What ``neurozoo analyze`` does: the usual analyses of any spikes, as tables and a report."""
