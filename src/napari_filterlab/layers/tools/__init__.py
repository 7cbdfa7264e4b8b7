"""What the tools do to layers; each has its dock in `widgets.tools`."""
