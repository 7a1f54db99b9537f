"""Landscapes from files, one module per format."""
