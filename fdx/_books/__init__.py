"""Mixed books laid out as columns: what the columns mean, how their cells are read, and how their rows are priced."""
