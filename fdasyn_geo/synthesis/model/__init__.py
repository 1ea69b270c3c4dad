"""Linear queries on trips, the noisy tables that answer them, and estimates from those tables.

The anchored and the private method share them. No real trip can be reached from here.
"""
