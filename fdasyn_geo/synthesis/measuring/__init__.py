"""The only step of the anchored and the private method that counts real trips.

`gate` alone holds them. `measure` puts linear queries to it, and keeps the noisy tables.
"""
