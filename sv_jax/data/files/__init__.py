"""`sv.read_table`: from the bytes of a file, through a grid of cells, to a frame of floats."""
