"""The only step of the protected methods that counts real trips.

`gate` alone holds them. `survey` puts questions to it, and keeps the noisy answers.
"""
