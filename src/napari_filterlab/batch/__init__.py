"""Running a recipe on many files. The command line and the Batch dock both use this."""
