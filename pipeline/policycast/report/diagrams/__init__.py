"""A chain's graphs as diagrams: what they show, where it goes, and their text in DOT."""
