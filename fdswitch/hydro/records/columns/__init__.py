"""What a column holds, going by its name, its unit and its codes. All readers share this."""
