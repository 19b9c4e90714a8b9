"""Plots. Each takes its data, then `ax=`, and returns the matplotlib axes that it drew on."""
