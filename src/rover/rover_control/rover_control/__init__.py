"""Slip estimation and driving assist for a planetary rover."""
