"""Differential privacy for whole people. `docs/private.md` has the guarantee and its proof.

`_entrance` hands the real trips to the gate. All else sees noisy tables and the public `_site`.
"""
