"""Ready penalties for `gerber_shiu`."""
