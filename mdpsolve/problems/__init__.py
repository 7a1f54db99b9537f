"""What is solved. Nothing here knows a solver."""
