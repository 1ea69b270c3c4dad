"""Attacks that try to tell who was in the data, and the limits that judge them."""
