"""Results that lie otherwise than their source, and regions that were drawn."""
