"""A controller stepped from outside: new counts go in, and advice comes out."""
