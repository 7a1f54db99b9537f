"""Running on several MPI ranks. Importing these modules does not start MPI."""
