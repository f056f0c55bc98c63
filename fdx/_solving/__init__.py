"""`solve`: the values of one contract over spot and time, its exercise boundary, and their pictures."""
