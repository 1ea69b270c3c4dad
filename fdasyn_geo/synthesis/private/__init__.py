"""Differential privacy for whole people. `docs/private.md` has the guarantee and its proof.

`_gate` alone holds real trips. `_survey` puts questions to it and gets noisy tables. `_building`
makes trips from those tables and the public `_setting`, and may import neither.
"""
