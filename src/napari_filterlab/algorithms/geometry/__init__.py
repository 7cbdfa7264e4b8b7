"""The steps between the filters: cutting, resizing, turning, picking and joining."""
