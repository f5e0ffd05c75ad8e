"""Tables, figures and HTML. Computes nothing."""
