"""The page that `run` leaves: sections of blocks, set as one offline HTML file and as CSV tables."""
