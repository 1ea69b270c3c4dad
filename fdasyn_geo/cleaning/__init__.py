"""From trips as they were read to trips that can be used: repair, cut, filter and split.

The thresholds that a user cannot set were chosen by judgement.
"""
