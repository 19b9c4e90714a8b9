"""Learns a deterioration matrix from inspection records."""
