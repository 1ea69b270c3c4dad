"""Membership inference attacks, which try to tell who was in the data, and their limits.

A *release* is one set of synthetic trips. Its *members* are the people whom it was made from.
The sizes, penalties and limits here were chosen by judgement, unless a comment gives a source.
"""
