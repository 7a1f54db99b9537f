"""Landscapes in, netCDF out."""
