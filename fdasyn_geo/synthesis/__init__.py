"""The three methods of synthesis. `docs/model.md` explains the model that two of them share.

Here and in `network`, a constant whose comment gives no derivation or measurement is a judgement.
An SD is a standard deviation, and a *typical trip* is one of the median length.
"""
