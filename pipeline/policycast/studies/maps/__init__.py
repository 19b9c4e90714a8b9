"""What pictures of the space of beliefs show: slices of it, their regions, and figures over them."""
