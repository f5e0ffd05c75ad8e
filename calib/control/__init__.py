"""The controllers, with their gains and guarantees."""
