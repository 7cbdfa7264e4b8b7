"""Tables of objects: their columns, how they are related, and what follows from them."""
