"""A method's widget: the one that all share, and the few that add to it."""
