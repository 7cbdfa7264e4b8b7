"""What the user has changed in a results folder. Every run and every Review honours it."""
