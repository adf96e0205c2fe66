"""Finding the tables in a sheet of cells."""
