"""What the two protected methods know of travel: questions, noisy tables, and estimates from them.

No real trip can be reached from here. `docs/model.md` explains the design.
"""
