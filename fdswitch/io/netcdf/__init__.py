"""Results as NetCDF files."""
