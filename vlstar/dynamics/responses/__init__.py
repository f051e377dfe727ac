"""Impulse responses: shocks, their traces, bands, comparisons and decompositions."""
