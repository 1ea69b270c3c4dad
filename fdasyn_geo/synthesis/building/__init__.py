"""Trips from noisy tables: propose candidates, fit their weights, draw, and time.

No real trip can be reached from here.
"""
