"""How useful and how private a synthetic set is."""
