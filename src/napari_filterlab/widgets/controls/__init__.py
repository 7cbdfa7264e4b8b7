"""A control for each kind of parameter, and the form that holds a method's controls."""
