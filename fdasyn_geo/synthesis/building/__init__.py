"""A model of travel from noisy tables, in three parts: demand, route choice and travel time.

No real trip can be reached from here.
"""
