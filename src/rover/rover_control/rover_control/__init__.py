"""The planetary rover on loose soil.

Slip estimation and driving assist for a planetary rover.
"""
