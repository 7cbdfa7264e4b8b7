"""An image with its meaning, as it travels between files, layers and the steps of a recipe."""
