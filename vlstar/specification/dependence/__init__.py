"""How a regressor or a transition variable depends on the series."""
