"""What lies around nuclei and in them: cells and spots."""
