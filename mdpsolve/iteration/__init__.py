"""The one policy iteration. Nothing here knows a lattice or a file."""
