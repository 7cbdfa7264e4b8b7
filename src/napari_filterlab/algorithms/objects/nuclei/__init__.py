"""Finding nuclei: the steps, the estimates that set them, and the doubts about the result."""
