"""The editable chain of History: its steps, and computing them for a preview or in full."""
