"""NetCDF series as tables, by the CF conventions."""

from fdswitch.io.tables.netcdf.reader import is_netcdf, netcdf_tables

__all__ = ["is_netcdf", "netcdf_tables"]
